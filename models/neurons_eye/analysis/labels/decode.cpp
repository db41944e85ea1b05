// Features belong to the stimulus, not to the trial, so holding out trials would test a classifier on the
// very inputs it was trained on. What is held out is a *stretch*: a run of one label value within one
// stimulus.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "neurons_eye/analysis/alignment.hpp"
#include "neurons_eye/analysis/folds.hpp"
#include "neurons_eye/analysis/labels/categories.hpp"
#include "neurons_eye/analysis/labels/classify.hpp"
#include "neurons_eye/design/presentations.hpp"
#include "recordings/timeline.hpp"
#include "vmp/error.hpp"
#include "vmp/neurons_eye/analysis.hpp"
#include "vmp/plugin/threads.hpp"

namespace vmp::neurons_eye {
namespace {

using detail::Samples;

/// The strongest features: 16 already have 696 combinations.
constexpr Index most_decoded_features = 16;

struct Stretch {
  Index begin;
  Index end;
  int value;
};

/// The stretches of the values that have two or more, with those values renumbered as classes.
struct Task {
  std::vector<std::string> classes;
  std::vector<Stretch> stretches;
};

Task make_task(const detail::Categories& label, const detail::Timeline& timeline) {
  std::vector<Stretch> stretches;
  std::vector<int> occurrences(label.values.size());
  for (Index time = 0; time < std::ssize(label.value_at); ++time) {
    const int value = label.value_at[time];
    if (value == detail::Categories::unknown) continue;
    if (time == timeline.start(timeline.stimulus(time)) || value != label.value_at[time - 1]) {
      stretches.push_back({time, time, value});
      ++occurrences[value];
    }
    ++stretches.back().end;
  }
  Task task;
  std::vector<int> class_of(label.values.size());
  for (std::size_t value = 0; value < label.values.size(); ++value) {
    class_of[value] = static_cast<int>(task.classes.size());
    if (occurrences[value] > 1) task.classes.push_back(label.values[value]);
  }
  for (const Stretch& stretch : stretches)
    if (occurrences[stretch.value] > 1)
      task.stretches.push_back({stretch.begin, stretch.end, class_of[stretch.value]});
  return task;
}

/// Zero inputs, with `rows[i]` rows for stretch i.
Samples blank_samples(const Task& task, const std::vector<Index>& rows, Index inputs) {
  Samples samples;
  for (int i = 0; i < std::ssize(rows); ++i) {
    samples.groups.insert(samples.groups.end(), rows[i], i);
    samples.classes.insert(samples.classes.end(), rows[i], task.stretches[i].value);
  }
  samples.inputs.setZero(std::ssize(samples.groups), inputs);
  return samples;
}

/// Every set of 1 to `most` of the features.
std::vector<std::vector<Index>> combinations(Index features, Index most) {
  std::vector<std::vector<Index>> sets;
  for (Index k = 0; k < features; ++k) {
    for (Index i = 0, without_k = std::ssize(sets); i < without_k; ++i) {
      if (std::ssize(sets[i]) == most) continue;
      sets.push_back(sets[i]);
      sets.back().push_back(k);
    }
    sets.push_back({k});
  }
  return sets;
}

/// A row per stretch: the share of it in which all features of a combination are on.
Samples feature_samples(const Task& task, const Result& result, Index most) {
  const auto sets = combinations(std::min(result.features_used(), most_decoded_features), most);
  Samples samples = blank_samples(task, std::vector<Index>(task.stretches.size(), 1), std::ssize(sets));
  for (Index row = 0; row < samples.inputs.rows(); ++row) {
    const Stretch& stretch = task.stretches[row];
    for (Index time = stretch.begin; time < stretch.end; ++time) {
      const double* p_on = result.features.data() + time * result.features_used();
      for (Index column = 0; column < std::ssize(sets); ++column) {
        double all_on = 1;
        for (const Index k : sets[column]) all_on *= p_on[k];
        samples.inputs(row, column) += all_on / (stretch.end - stretch.begin);
      }
    }
  }
  return samples;
}

/// Each unit's mean count per bin of exposure, with a row per stretch and repeat. Units recorded apart are
/// thus joined by repeat number. A stretch has as many rows as its observations have repeats on average.
Samples count_samples(const Task& task, const Recording& recording, const detail::Alignment& fitted,
                      const std::vector<std::int32_t>& repeat, Index times) {
  std::vector<Index> stretch_at(times, -1);
  for (Index i = 0; i < std::ssize(task.stretches); ++i)
    std::fill(stretch_at.begin() + task.stretches[i].begin, stretch_at.begin() + task.stretches[i].end, i);
  const auto for_each_row = [&](const auto& visit) {
    for (Index row = 0; row < recording.size(); ++row)
      if (const Index stretch = stretch_at[fitted.time[recording.time[row]]]; stretch >= 0)
        visit(row, stretch);
  };

  std::vector<double> observations(task.stretches.size()), repeat_sums(task.stretches.size());
  for_each_row([&](Index row, Index stretch) {
    observations[stretch] += 1;
    repeat_sums[stretch] += repeat[row];
  });
  std::vector<Index> rows(task.stretches.size()), first_row(rows.size());
  // Repeats 0 to n - 1 average (n - 1) / 2.
  for (std::size_t i = 0; i < rows.size(); ++i)
    rows[i] = 1 + std::lround(2 * repeat_sums[i] / std::max(observations[i], 1.0));
  std::exclusive_scan(rows.begin(), rows.end(), first_row.begin(), Index{0});

  Samples samples = blank_samples(task, rows, std::ssize(recording.axes.units));
  Eigen::MatrixXd bins = samples.inputs;
  for_each_row([&](Index row, Index stretch) {
    if (repeat[row] >= rows[stretch]) return;
    samples.inputs(first_row[stretch] + repeat[row], recording.unit[row]) += recording.count[row];
    bins(first_row[stretch] + repeat[row], recording.unit[row]) += recording.exposure_of(row);
  });
  samples.inputs = (bins.array() > 0).select(samples.inputs.array() / bins.array(), missing);
  return samples;
}

/// Binomial within each class. Half a hit and half a miss keep a perfect rate from having no error.
double standard_error(const Task& task, const std::vector<double>& hit_rates) {
  double variance = 0;
  for (int value = 0; value < std::ssize(hit_rates); ++value) {
    const auto tried = static_cast<double>(std::ranges::count(task.stretches, value, &Stretch::value));
    const double rate = (hit_rates[value] * tried + 0.5) / (tried + 1);
    variance += rate * (1 - rate) / tried;
  }
  return std::sqrt(variance) / static_cast<double>(hit_rates.size());
}

}  // namespace

std::vector<Decoding> decode(const Result& result, const Recording& recording, const Labels& labels,
                             const DecodeOptions& options) {
  const int folds = options.folds;
  detail::check_folds(folds);
  const Index times = result.axes.times();
  const detail::Alignment fitted = detail::align(recording, result.axes);
  const std::vector<std::int32_t> repeat = detail::Presentations(recording).repeat_of_rows();
  const std::vector<std::int32_t> as_one_repeat(recording.size(), 0);

  std::vector<Decoding> decodings;
  for (const detail::Categories& label : detail::categorise(labels, times)) {
    const Task task = make_task(label, detail::Timeline(result.axes));
    const int classes = static_cast<int>(task.classes.size());
    if (classes < 2) continue;
    const auto decode_from = [&](const char* inputs, const Samples& samples) {
      for (const auto penalty : {detail::Penalty::l1, detail::Penalty::l2}) {
        const auto rates = detail::cross_validated_hit_rates(samples, classes, penalty, folds);
        decodings.push_back({label.name, inputs, penalty == detail::Penalty::l1 ? "L1" : "L2", task.classes,
                             rates, std::accumulate(rates.begin(), rates.end(), 0.0) / classes,
                             standard_error(task, rates)});
      }
    };
    plugin::with_threads(result.settings.threads, [&] {
      decode_from("feature pairs", feature_samples(task, result, 2));
      decode_from("feature triples", feature_samples(task, result, 3));
      decode_from("trial counts", count_samples(task, recording, fitted, repeat, times));
      decode_from("mean counts", count_samples(task, recording, fitted, as_one_repeat, times));
    });
  }
  if (decodings.empty()) {
    throw InputError(
        "no label can be decoded: it takes two values that each occur in at least two stimuli, or two "
        "separate stretches of one, so that one can be held out");
  }
  return decodings;
}

}  // namespace vmp::neurons_eye
