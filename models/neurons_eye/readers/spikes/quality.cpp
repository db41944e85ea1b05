#include "neurons_eye/readers/spikes/quality.hpp"

#include <set>

#include "neurons_eye/readers/messages.hpp"
#include "neurons_eye/readers/words.hpp"

namespace vmp::neurons_eye::detail {

void keep_by_quality(std::vector<SpikeTrain>& trains, const std::vector<std::string>& labels,
                     std::string_view source, const ReadOptions& options) {
  std::set<std::string> wanted;
  for (const std::string& label : options.quality) wanted.insert(folded(label));
  if (wanted.empty()) wanted = {"good"};
  if (wanted.contains("all") || trains.empty()) return;
  if (labels.empty())
    return remark(options.note, source, "the units have no quality labels, so all are kept.");

  std::vector<SpikeTrain> kept;
  std::set<std::string> others;
  for (std::size_t i = 0; i < trains.size(); ++i) {
    if (wanted.contains(folded(labels[i]))) {
      kept.push_back(std::move(trains[i]));
    } else {
      others.insert(labels[i]);
    }
  }
  const std::string other_labels = shown(std::vector(others.begin(), others.end()));
  if (kept.empty()) {
    refuse(source, "no unit has the quality {}. Give --quality some of {}, or 'all'.",
           shown(std::vector(wanted.begin(), wanted.end())), other_labels);
  }
  if (!others.empty()) {
    remark(options.note, source, "kept {} of {} units. To keep those labelled {}, give --quality.",
           kept.size(), trains.size(), other_labels);
  }
  trains = std::move(kept);
}

}  // namespace vmp::neurons_eye::detail
