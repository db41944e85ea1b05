#pragma once

#include <map>

#include "recordings/spikes/session.hpp"
#include "recordings/stored/scratch_file.hpp"
#include "recordings/stored/stored_recording.hpp"

namespace vmp::neurons_eye::detail {

/// Sessions whose spike times wait in a temporary file, so that only one session's need fit in memory.
/// Their labels and trials stay at hand.
class SessionShelf {
 public:
  explicit SessionShelf(const Storing& storing)
      : scratch_(storing.scratch), most_spikes_(storing.rows_in_memory) {}

  std::vector<Session> sessions;

  /// Before more spikes arrive: puts away those in memory, if they are many.
  void make_room();
  /// Its spikes may be reordered, and stay until the next call of this or `make_room`.
  Session& with_spikes(Index session);
  void discard_spikes(Index session);

 private:
  struct Slot {
    Index offset;
    std::vector<std::size_t> spikes{};  ///< Of each train; empty while they are in memory.
  };

  void put_away(Index session);

  std::filesystem::path scratch_;
  Index most_spikes_;
  std::optional<ScratchFile> file_;
  std::map<Index, Slot> slots_;
};

}  // namespace vmp::neurons_eye::detail
