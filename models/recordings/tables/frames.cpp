#include "recordings/tables/frames.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <tuple>

#include "recordings/words.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// A screen that refreshes faster than the movie runs may get a row for each refresh.
bool goes_on(const Trial& earlier, const Trial& later, bool labelled) {
  const double gap = later.start - earlier.stop;
  return later.frame == earlier.frame && later.stimulus == earlier.stimulus && later.unit == earlier.unit &&
         (!labelled || later.label == earlier.label) && std::abs(gap) < (later.stop - later.start) / 10;
}

void number_showings(std::vector<Trial>& frames, std::string_view source, const Note& note) {
  struct Showing {
    Index number = 0;
    std::optional<std::int32_t> last_frame;
  };
  std::map<std::pair<std::string, std::string>, Showing> by_unit_and_movie;
  Index showings = 0, successions = 0, in_step = 0;
  for (Trial& trial : frames) {
    Showing& showing = by_unit_and_movie[{trial.unit, label_key(trial.stimulus)}];
    if (!showing.last_frame || trial.frame <= showing.last_frame) showing.number = ++showings;
    if (showing.last_frame) {
      ++successions;
      in_step += trial.frame == *showing.last_frame + 1;
    }
    showing.last_frame = trial.frame;
    trial.label = std::to_string(showing.number);
  }
  if (2 * in_step < successions) {
    refuse(
        source,
        "the frames do not count up by one, so they are not those of a movie. For images in any order, give "
        "their column as --stimulus-column instead of --frame-column.");
  }
  remark(note, source, "took {} as {} of a movie.", counted(std::ssize(frames), "frame"),
         counted(showings, "showing"));
}

}  // namespace

void arrange_frames(std::vector<Trial>& frames, bool labelled, std::string_view source, const Note& note) {
  const auto blank = std::erase_if(frames, [](const Trial& trial) { return trial.frame < 0; });
  if (blank > 0) {
    remark(note, source, "left out {} with a negative frame, which marks a blank screen.",
           counted(static_cast<Index>(blank), "row"));
  }
  std::ranges::stable_sort(frames, {}, [](const Trial& trial) { return std::tie(trial.unit, trial.start); });
  std::vector<Trial> joined;
  for (Trial& trial : frames) {
    if (!joined.empty() && goes_on(joined.back(), trial, labelled)) {
      joined.back().stop = trial.stop;
    } else {
      joined.push_back(std::move(trial));
    }
  }
  frames = std::move(joined);
  if (!labelled) number_showings(frames, source, note);
}

double frame_width(const std::vector<Session>& sessions, double given, const CoReaders& readers) {
  std::vector<double> durations;
  for (const Session& session : sessions)
    for (const Trial& trial : session.trials)
      if (trial.stop > trial.start) durations.push_back(trial.stop - trial.start);
  durations = readers.joined(durations);
  if (durations.empty())
    refuse(sessions.front().source, "no frame stops after it starts. Check their times.");
  const auto middle = durations.begin() + std::ssize(durations) / 2;
  std::ranges::nth_element(durations, middle);
  // Without the last digits, which only the subtraction put there.
  if (given == 0) return plain_number(fmt::format("{:.6g}", *middle)).value_or(*middle);
  if (*middle > given / 1.25 && *middle < given * 1.25) return given;
  refuse(sessions.front().source,
         "each frame is one bin, but the frames last {:.4g} s and the bins {:g} s. Drop --bin-width.",
         *middle, given);
}

}  // namespace vmp::neurons_eye::detail
