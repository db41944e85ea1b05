#include "neurons_eye/output/findings.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <sstream>
#include <utility>

#include "neurons_eye/output/derived.hpp"
#include "vmp/neurons_eye/output.hpp"

namespace vmp::neurons_eye {
namespace detail {
namespace {

/// Below these NMIs a label is not named as a match, and a feature is called unstable.
constexpr double weakest_match = 0.1, weakest_reproducibility = 0.5;

/// "12,345"
std::string grouped(double value) {
  std::string text = fmt::format("{:.0f}", value);
  for (Index comma = std::ssize(text) - 3; comma > (value < 0); comma -= 3) text.insert(comma, 1, ',');
  return text;
}

std::string counted(Index count, const std::string& one, const std::string& many = "") {
  return fmt::format("{} {}", grouped(count), count == 1 ? one : many.empty() ? one + "s" : many);
}

std::string percent(double share) {
  return fmt::format("{:.{}f}%", 100 * share, share > 5e-4 && share < 0.01 ? 1 : 0);
}

std::string duration(double bins, const Axes& axes) {
  const double length = axes.bin_width > 0 ? bins * axes.bin_width : bins;
  return (length < 10 ? fmt::format("{:.2g}", length) : grouped(length)) +
         (axes.bin_width > 0 ? " s" : " bins");
}

std::string name(const Indicator& indicator) { return indicator.label + " = " + indicator.value; }

std::string about_the_data(const Result& result) {
  const Axes& axes = result.axes;
  std::string text =
      fmt::format("The data are {} of {} in {}", counted(result.observations, "observation"),
                  counted(std::ssize(axes.stimuli), "stimulus", "stimuli"), counted(axes.times(), "bin"));
  if (axes.bin_width > 0) text += fmt::format(" of {:.4g} ms", 1000 * axes.bin_width);
  if (!axes.covariates.empty())
    text += fmt::format(", with {}", counted(std::ssize(axes.covariates), "covariate"));
  text += result.status == Status::converged ? ". The fit converged" : ". The fit stopped";
  return text + fmt::format(" after {}, at an ELBO of {} nats.", counted(result.sweeps, "sweep"),
                            grouped(result.elbo));
}

std::string about_the_strongest(const FeatureFacts& facts, const Axes& axes) {
  return fmt::format(
      "Feature 1, the strongest, is on {} of the time, for about {} at a stretch. It clearly raises the "
      "firing "
      "of {} and lowers that of {}.",
      percent(facts.occupancy), duration(facts.mean_run_on, axes), counted(facts.units_raised, "unit"),
      facts.units_lowered > 0 ? grouped(facts.units_lowered) : "none");
}

std::string about_the_labels(const std::vector<FeatureFacts>& features) {
  const auto match = [](const FeatureFacts& facts) { return facts.best_label ? facts.best_label->nmi : 0; };
  const auto closest = std::max_element(features.begin(), features.end(),
                                        [&](const auto& a, const auto& b) { return match(a) < match(b); });
  if (match(*closest) < weakest_match) {
    return fmt::format("No feature matches a label: every NMI is below {}.", weakest_match);
  }
  const BestLabel& best = *closest->best_label;
  return fmt::format(
      "The closest match to a label is feature {}, which is on in {} of the bins with {} and in {} of the "
      "others "
      "(NMI {:.2f}).",
      closest - features.begin() + 1, percent(best.on_inside), name(best.indicator), percent(best.on_outside),
      best.nmi);
}

std::vector<std::string> warnings(const Result& result) {
  std::vector<std::string> all;
  if (result.status == Status::interrupted) {
    all.emplace_back("The fit was interrupted, so these results are provisional. Continue it with --resume.");
  } else if (result.status != Status::converged) {
    all.emplace_back("The fit reached its sweep limit before converging. Raise --max-sweeps.");
  }
  if (result.features_used() > 0 && result.features_used() >= result.settings.features) {
    all.push_back(
        fmt::format("All the features allowed ({}) were used, so there may be more. Raise --features.",
                    result.settings.features));
  }
  std::vector<Index> unstable;
  for (Index k = 0; k < result.reproducibility.size(); ++k)
    if (result.reproducibility[k] < weakest_reproducibility) unstable.push_back(k + 1);
  if (!unstable.empty()) {
    all.push_back(fmt::format("Other restarts did not reproduce {} {} (NMI below {}).",
                              unstable.size() == 1 ? "feature" : "features", fmt::join(unstable, ", "),
                              weakest_reproducibility));
  }
  return all;
}

std::string label_cell(const BestLabel& best) {
  if (best.nmi < weakest_match) return "none";
  return fmt::format("{}{} ({:.2f})", best.on_inside < best.on_outside ? "off with " : "",
                     name(best.indicator), best.nmi);
}

std::vector<std::vector<std::string>> table(const std::vector<FeatureFacts>& features, const Axes& axes) {
  std::vector<std::vector<std::string>> rows{
      {"feature", "strength (nats)", "on", "mean run", "mean gain", "units up", "down"}};
  if (features.front().reproducibility) rows[0].emplace_back("reproduces");
  if (features.front().best_label) rows[0].emplace_back("best label (NMI)");
  for (const FeatureFacts& facts : features) {
    rows.push_back({std::to_string(rows.size()), grouped(facts.strength), percent(facts.occupancy),
                    duration(facts.mean_run_on, axes), fmt::format("{:.2f}", facts.population_gain),
                    grouped(facts.units_raised), grouped(facts.units_lowered)});
    if (facts.reproducibility) rows.back().push_back(fmt::format("{:.2f}", *facts.reproducibility));
    if (facts.best_label) rows.back().push_back(label_cell(*facts.best_label));
  }
  return rows;
}

/// Breaks at spaces, which also turns a label's own line breaks into spaces.
std::string wrapped(const std::string& text) {
  constexpr std::size_t width = 100;
  std::istringstream words(text);
  std::string lines, line;
  for (std::string word; words >> word; line += word) {
    if (line.empty()) continue;
    if (line.size() + 1 + word.size() > width) {
      lines += std::exchange(line, "") + '\n';
    } else {
      line += ' ';
    }
  }
  return lines + line + '\n';
}

std::string aligned(const std::vector<std::vector<std::string>>& rows) {
  std::vector<std::size_t> widths(rows.front().size());
  for (const auto& row : rows)
    for (std::size_t i = 0; i < row.size(); ++i) widths[i] = std::max(widths[i], row[i].size());
  std::string lines;
  for (const auto& row : rows) {
    for (std::size_t i = 0; i < row.size(); ++i) lines += fmt::format("  {:>{}}", row[i], widths[i]);
    lines += '\n';
  }
  return lines;
}

}  // namespace

Findings findings(const Result& result, const Labels* labels) {
  const std::vector<FeatureFacts> features = feature_facts(result, labels);
  Findings found;
  found.headline = fmt::format("Found {} in the spikes of {}.",
                               features.empty() ? "no features" : counted(std::ssize(features), "feature"),
                               counted(std::ssize(result.axes.units), "unit"));
  found.warnings = warnings(result);
  if (features.empty()) {
    found.paragraphs.emplace_back("No switching of rates over stimulus time explained enough to be kept.");
  } else {
    found.paragraphs.push_back(about_the_strongest(features.front(), result.axes));
    if (features.front().best_label) found.paragraphs.push_back(about_the_labels(features));
    found.table = table(features, result.axes);
  }
  found.paragraphs.push_back(about_the_data(result));
  return found;
}

}  // namespace detail

std::string describe(const Result& result, const OutputOptions& options) {
  const detail::Findings found = detail::findings(result, options.labels);
  std::string text = found.headline + '\n';
  for (const std::string& paragraph : found.paragraphs) text += detail::wrapped(paragraph);
  if (!found.table.empty()) text += '\n' + detail::aligned(found.table);
  if (!found.warnings.empty()) text += '\n';
  for (const std::string& warning : found.warnings) text += detail::wrapped("Warning: " + warning);
  // A label must not send commands to the terminal.
  std::replace_if(
      text.begin(), text.end(), [](unsigned char c) { return c < ' ' && c != '\n'; }, ' ');
  return text;
}

}  // namespace vmp::neurons_eye
