// The commands that hand a recording or a saved fit to one function, and print what it returns.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "neurons_eye/cli/commands.hpp"
#include "neurons_eye/cli/terminal.hpp"
#include "neurons_eye/output/analysis_tables.hpp"
#include "neurons_eye/output/file_names.hpp"
#include "neurons_eye/settings/names.hpp"
#include "vmp/detail/files.hpp"
#include "vmp/error.hpp"
#include "vmp/neurons_eye/analysis.hpp"
#include "vmp/neurons_eye/labels.hpp"
#include "vmp/neurons_eye/output.hpp"

namespace vmp::neurons_eye::detail {
namespace {

void print_aligned(const TextTable& table) {
  std::vector<std::size_t> widths(table.front().size());
  for (const auto& row : table)
    for (std::size_t c = 0; c < row.size(); ++c) widths[c] = std::max(widths[c], row[c].size());
  for (const auto& row : table) {
    for (std::size_t c = 0; c + 1 < row.size(); ++c) fmt::print("{:{}}  ", row[c], widths[c]);
    fmt::print("{}\n", row.back());
  }
}

template <class Choice>
std::vector<Choice> choices_or(const std::vector<std::string>& words, Choice fallback) {
  std::vector<Choice> result(words.size());
  std::ranges::transform(words, result.begin(), choice_named<Choice>);
  return result.empty() ? std::vector{fallback} : result;
}

std::vector<Settings> candidates(const Arguments& arguments) {
  Settings settings = arguments.settings();
  std::vector<Settings> result;
  const auto all_dynamics = choices_or(arguments.dynamics_list, settings.dynamics);
  const auto all_noise =
      arguments.noise_list.empty() ? std::vector{noise_name(settings)} : arguments.noise_list;
  for (const int features :
       arguments.feature_list.empty() ? std::vector{settings.features} : arguments.feature_list) {
    for (const Dynamics dynamics : all_dynamics) {
      for (const std::string& noise : all_noise) {
        std::tie(settings.features, settings.dynamics) = std::pair(features, dynamics);
        set_noise(settings, noise);
        result.push_back(settings);
      }
    }
  }
  return result;
}

void check_table_path(const Arguments& arguments) {
  arguments.protect_inputs(arguments.out);
  if (arguments.out.extension() == ".gz")
    throw InputError("this table is written as plain CSV. Give an --out that does not end in .gz");
}

}  // namespace

void run_predict(const Arguments& arguments) {
  check_table_path(arguments);
  write_predictions(arguments.load_fit(), arguments.out);
}

void run_score(const Arguments& arguments) {
  const Result result = arguments.load_fit();
  const Score held_out = score(result, arguments.read_like(result));
  if (held_out.is_bound) arguments.read.note(bound_note);
  if (held_out.left_out > 0) arguments.read.note(left_out_note(held_out));
  print_aligned({{"observations", std::to_string(held_out.observations)},
                 {"spikes", std::to_string(held_out.spikes)},
                 {"log_likelihood", fmt::format("{:.3f}", held_out.log_likelihood)},
                 {"bits_per_spike", fmt::format("{:.6f}", held_out.bits_per_spike())},
                 {"poisson_bits_per_spike", fmt::format("{:.6f}", held_out.poisson_bits_per_spike())}});
}

void run_tag(const Arguments& arguments) {
  check_table_path(arguments);
  const Result result = arguments.load_fit();
  const Recording recording = arguments.read_like(result);
  ProgressBar bar;
  const auto progress = [&](const Progress& now) {
    bar.show(now.restart, now.restarts, fmt::format("sweep {}", now.sweeps));
  };
  write_tags(tag(result, recording, {arguments.per_trial, progress}), arguments.out);
}

void run_compare(const Arguments& arguments) {
  arguments.protect_inputs(arguments.out);
  const std::vector<Settings> all = candidates(arguments);
  const Recording recording = read_recording(arguments.inputs, arguments.read);
  const Comparison comparison = [&] {
    ProgressBar bar;
    const auto progress = [&](const CompareProgress& now) {
      bar.show(now.finished, now.fits, fmt::format("fit {}/{}", now.finished + 1, now.fits));
    };
    return compare(recording, all, {arguments.folds, progress});
  }();
  if (std::ranges::any_of(comparison.ranked, [](const Candidate& each) { return each.held_out.is_bound; }))
    arguments.read.note(bound_note);
  if (comparison.by_cells) arguments.read.note(by_cells_note);
  const TextTable table = comparison_table(comparison);
  print_aligned(table);
  if (arguments.out.empty()) return;
  vmp::detail::write_file(arguments.out, [&](std::ostream& out) {
    for (const auto& row : table) out << fmt::format("{}\n", fmt::join(row, ","));
  });
}

void run_decode(const Arguments& arguments) {
  const Result result = arguments.load_fit();
  const Labels labels = read_labels(arguments.labels, result.axes, arguments.read);
  const std::vector<Decoding> decodings =
      decode(result, arguments.read_like(result), labels, {arguments.folds});
  fmt::print("{}", decoding_csv(decodings));
}

void run_bin(const Arguments& arguments) {
  arguments.protect_inputs(arguments.out);
  const Recording recording = read_recording(arguments.inputs, arguments.read);
  write_counts(recording, arguments.out);
  fmt::print(stderr, "Wrote {} rows of {} units to {}\n", recording.size(), recording.axes.units.size(),
             arguments.out.string());
}

void run_report(const Arguments& arguments) {
  const Result result = arguments.load_fit();
  const auto labels = arguments.read_labels(result.axes);
  const auto file =
      (is_directory(arguments.folder) ? arguments.folder : arguments.folder.parent_path()) / files::report;
  write_report(result, file, {labels.get()});
  fmt::print("{}\nReport: {}\n", describe(result, {labels.get()}), file.string());
}

}  // namespace vmp::neurons_eye::detail
