#include "recordings/spikes/session_shelf.hpp"

namespace vmp::neurons_eye::detail {
namespace {

Index spikes_at_hand(const Session& session) {
  Index spikes = 0;
  for (const SpikeTrain& train : session.trains) spikes += std::ssize(train.times);
  return spikes;
}

}  // namespace

void SessionShelf::make_room() {
  Index spikes = 0;
  for (const Session& session : sessions) spikes += spikes_at_hand(session);
  if (spikes <= most_spikes_) return;
  for (Index session = 0; session < std::ssize(sessions); ++session)
    if (spikes_at_hand(sessions[session]) > 0) put_away(session);
}

void SessionShelf::put_away(Index session) {
  if (!file_) file_.emplace(scratch_);
  Slot& slot = slots_.try_emplace(session, Slot{file_->size()}).first->second;
  Index offset = slot.offset;
  for (const SpikeTrain& train : sessions[session].trains) {
    const auto bytes = std::as_bytes(std::span(train.times));
    file_->write(offset, bytes);
    offset += std::ssize(bytes);
    slot.spikes.push_back(train.times.size());
  }
  discard_spikes(session);
}

Session& SessionShelf::with_spikes(Index session) {
  const auto found = slots_.find(session);
  if (!file_ || found == slots_.end() || found->second.spikes.empty()) return sessions[session];
  make_room();
  Slot& slot = found->second;
  Index offset = slot.offset;
  for (std::size_t train = 0; train < slot.spikes.size(); ++train) {
    std::vector<double>& times = sessions[session].trains[train].times;
    times.resize(slot.spikes[train]);
    const auto bytes = std::as_writable_bytes(std::span(times));
    file_->read(offset, bytes);
    offset += std::ssize(bytes);
  }
  slot.spikes.clear();
  return sessions[session];
}

void SessionShelf::discard_spikes(Index session) {
  for (SpikeTrain& train : sessions[session].trains) train.times = std::vector<double>();
}

}  // namespace vmp::neurons_eye::detail
