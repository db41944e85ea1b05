#include "neurons_eye/output/text/findings.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <sstream>
#include <utility>

#include "neurons_eye/output/derived.hpp"
#include "neurons_eye/output/text/warnings.hpp"
#include "vmp/neurons_eye/output.hpp"

namespace vmp::neurons_eye {
namespace detail {
namespace {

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

std::string name(const BestLabel& best) {
  constexpr std::size_t most_shown = 6;
  const auto& values = best.values;
  if (values.size() == 1) return best.label + " = " + values[0];
  const std::size_t shown = std::min(values.size(), most_shown);
  return fmt::format("{} in {{{}{}}}", best.label,
                     fmt::join(values.begin(), values.begin() + static_cast<Index>(shown), ", "),
                     shown < values.size() ? fmt::format(" and {} more", values.size() - shown) : "");
}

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

std::string about_the_strongest(const FeatureFacts& facts, Index feature, const Axes& axes, bool of_spikes) {
  return fmt::format(
      "Feature {}, the strongest{}, is on {} of the time, for about {} at a stretch. It clearly raises the "
      "{} of {} and lowers that of {}.",
      feature + 1, facts.confirmed.has_value() ? " that is confirmed" : "", percent(facts.occupancy),
      duration(facts.mean_run_on, axes), of_spikes ? "firing" : "mean", counted(facts.units_raised, "unit"),
      facts.units_lowered > 0 ? grouped(facts.units_lowered) : "none");
}

std::string about_the_labels(const std::vector<FeatureFacts>& features, const std::vector<Index>& among) {
  const auto match = [&](Index k) { return features[k].best_label ? features[k].best_label->nmi : 0; };
  const Index closest = std::ranges::max(among, {}, match);
  if (match(closest) < weakest_match)
    return fmt::format("No feature matches a label: every NMI is below {}.", weakest_match);
  const BestLabel& best = *features[closest].best_label;
  return fmt::format(
      "The closest match to a label is feature {}, which is on in {} of the bins with {} and in {} of the "
      "others (NMI {:.2f}). Shuffled labels reach {:.2f} one time in twenty{}.",
      closest + 1, percent(best.on_inside), name(best), percent(best.on_outside), best.nmi, best.chance,
      best.nmi > best.chance + 1e-9 ? "" : ", so this may be chance");
}

/// "the spikes of 30 units", or "'count' of 30 units and 'lfp' of 8 units".
std::string what_was_observed(const Result& result, const OwnGraph* own) {
  if (!own) return "the spikes of " + counted(std::ssize(result.axes.units), "unit");
  std::vector<std::string> parts;
  parts.reserve(own->measures.size());
  for (const Measure& measure : own->measures)
    parts.push_back(fmt::format("'{}' of {}", measure.name, counted(measure.units, "unit")));
  return fmt::format("{}", fmt::join(parts, " and "));
}

std::string headline(const Result& result, Index confirmed, const OwnGraph* own) {
  const Index found = result.features_used();
  const std::string where = "in " + what_was_observed(result, own);
  if (!result.tested || found == 0)
    return fmt::format("Found {} {}.", found == 0 ? "no features" : counted(found, "feature"), where);
  const std::string lead = confirmed == 0 ? "no confirmed features" : counted(confirmed, "confirmed feature");
  if (confirmed == found) return fmt::format("Found {} {}.", lead, where);
  return fmt::format("Found {} {}, {} {} that held-out trials do not confirm.", lead, where,
                     confirmed == 0 ? "only" : "and", grouped(found - confirmed));
}

std::string about_the_test(const Result& result, Index confirmed, const OwnGraph* own) {
  if (!result.tested && own)
    return "The features were not tested, so any of them may be noise. " + own->untested;
  if (!result.tested) {
    return "The features were not tested on held-out trials, so any of them may be noise. The test needs "
           "about ten repeats or several "
           "repeated stimuli, and a fit with its checks on that was not stopped before the test.";
  }
  return std::string(
             "A feature is confirmed if it predicts trials that played no part in finding it, at 5% for all "
             "features together.") +
         (confirmed < result.features_used() ? " The others may be noise, and should not be reported." : "");
}

std::string label_cell(const BestLabel& best) {
  if (best.nmi < weakest_match) return "none";
  return fmt::format("{}{} ({:.2f})", best.sign() < 0 ? "off with " : "", name(best), best.nmi);
}

/// `order` has the confirmed features first.
std::vector<std::vector<std::string>> table(const std::vector<FeatureFacts>& features,
                                            const std::vector<Index>& order, const Axes& axes,
                                            const OwnGraph* own) {
  std::vector<std::vector<std::string>> rows{
      {"feature", "strength (nats)", "on", "mean run", own ? "index" : "mean gain", "units up", "down"}};
  if (features.front().confirmed) rows[0].insert(rows[0].begin() + 1, {"confirmed", "p"});
  if (features.front().reproducibility) rows[0].emplace_back("recurs");
  if (features.front().best_label) rows[0].insert(rows[0].end(), {"best label (NMI)", "chance"});
  for (const Index k : order) {
    const FeatureFacts& facts = features[k];
    std::vector<std::string>& row = rows.emplace_back(1, std::to_string(k + 1));
    if (facts.confirmed && facts.p_value)
      row.insert(row.end(), {*facts.confirmed ? "yes" : "NO",
                             *facts.p_value < 1e-4 ? "<0.0001" : fmt::format("{:.2g}", *facts.p_value)});
    row.insert(row.end(),
               {grouped(facts.strength), percent(facts.occupancy), duration(facts.mean_run_on, axes),
                own ? std::to_string(own->indices[k]) : fmt::format("{:.2f}", facts.population_gain),
                grouped(facts.units_raised), grouped(facts.units_lowered)});
    if (facts.reproducibility) row.push_back(fmt::format("{:.2f}", *facts.reproducibility));
    if (facts.best_label)
      row.insert(row.end(), {label_cell(*facts.best_label), fmt::format("{:.2f}", facts.best_label->chance)});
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

Findings findings(const Result& result, const Labels* labels, const OwnGraph* own) {
  const std::vector<FeatureFacts> features = feature_facts(result, labels);
  std::vector<Index> order(features.size());
  std::iota(order.begin(), order.end(), 0);
  const auto doubted = std::stable_partition(order.begin(), order.end(),
                                             [&](Index k) { return result.confirmed(k).value_or(true); });
  const std::vector<Index> standing(order.begin(), doubted);

  Findings found;
  found.headline = headline(result, std::ssize(standing), own);
  found.warnings = all_warnings(result, labels, own);
  if (!standing.empty()) {
    found.paragraphs.push_back(about_the_strongest(features[standing[0]], standing[0], result.axes, !own));
    if (features.front().best_label) found.paragraphs.push_back(about_the_labels(features, standing));
  }
  for (const std::vector<Index>& group : graded_groups(result)) {
    found.paragraphs.push_back(
        fmt::format("The gains of {} are nearly in proportion, so read them as steps of one graded signal.",
                    features_named(group)));
  }
  if (features.empty()) {
    found.paragraphs.emplace_back("No switching of rates over stimulus time explained enough to be kept.");
  } else {
    found.paragraphs.push_back(about_the_test(result, std::ssize(standing), own));
    found.table = table(features, order, result.axes, own);
  }
  found.paragraphs.push_back(about_the_data(result));
  return found;
}

std::string plain_text(const Findings& found) {
  std::string text = found.headline + '\n';
  for (const std::string& paragraph : found.paragraphs) text += wrapped(paragraph);
  if (!found.table.empty()) text += '\n' + aligned(found.table);
  if (!found.warnings.empty()) text += '\n';
  for (const std::string& warning : found.warnings) text += wrapped("Warning: " + warning);
  // A label must not send commands to the terminal.
  std::replace_if(
      text.begin(), text.end(), [](unsigned char c) { return c < ' ' && c != '\n'; }, ' ');
  return text;
}

}  // namespace detail

std::string describe(const Result& result, const OutputOptions& options) {
  return detail::plain_text(detail::findings(result, options.labels));
}

}  // namespace vmp::neurons_eye
