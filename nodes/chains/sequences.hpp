// What all chains share: they run along the sequences of their last plate.
#pragma once

#include "support/declaring.hpp"
#include "vmp/detail/parallel.hpp"

namespace vmp::detail {

/// One sequence of one chain.
struct Sequence {
  Index chain;  ///< Its element of the plates other than time.
  Index index;  ///< Its element of those plates and the plate of sequences.
  Index first;  ///< The element of its first step.
  Index length;
};

class SequenceFamily : public BeliefFamily {
 public:
  SequenceFamily(Plates outer, Plate time) : outer_(std::move(outer)), time_(std::move(time)) {
    // A plain plate is one sequence.
    starts_ = time_.detail().starts.empty() ? std::vector<Index>{0, time_.size()} : time_.detail().starts;
  }

  Plates steps() const {
    Plates plates = outer_;
    plates.push_back(time_);
    return plates;
  }
  const Plates& chains() const { return outer_; }
  Plates sequences() const { return with(outer_, sequence_plate()); }
  /// The plates that a parameter may vary over. A constant's axes are those of the chains.
  Plates parameter_plates() const {
    Plates plates = with({}, sequence_plate());
    plates.insert(plates.end(), outer_.begin(), outer_.end());
    return plates;
  }

 protected:
  Index sequences_per_chain() const { return std::ssize(starts_) - 1; }

  Sequence sequence(Index chain, Index s) const {
    return {chain, chain * sequences_per_chain() + s, chain * time_.size() + starts_[s],
            starts_[s + 1] - starts_[s]};
  }

  template <class Body>
  void each_sequence(const Body& body) const {
    for (Index chain = 0, size = count(outer_); chain < size; ++chain)
      for (Index s = 0; s < sequences_per_chain(); ++s) body(sequence(chain, s));
  }

  /// Calls `body(chain)` for the chains whose steps are `steps`.
  template <class Body>
  void each_chain(const Elements& steps, const Body& body) const {
    const Index length = time_.size();
    steps.each_run([&](Index first, Index size) {
      for (Index step = first; step < first + size; step += length) body(step / length);
    });
  }

  /// Calls `body(sequence, sums)` on a chain's sequences, in parallel if there are enough steps.
  template <class Body>
  void sum_sequences(Index chain, Index steps_per_thread, std::span<double> total, const Body& body) const {
    const Index grain = steps_per_thread * sequences_per_chain() / time_.size();
    sum_blocks(sequences_per_chain(), grain, total, [&](Index begin, Index end, double* sums) {
      for (Index s = begin; s < end; ++s) body(sequence(chain, s), sums);
    });
  }

 private:
  std::optional<Plate> sequence_plate() const {
    return time_.detail().starts.empty() ? std::nullopt : std::optional(time_.detail().links.front().plate);
  }

  Plates outer_;
  Plate time_;
  std::vector<Index> starts_;
};

}  // namespace vmp::detail
