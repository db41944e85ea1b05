// Sums across the processes of a sharded fit (see <vmp/shards.hpp>). A factor needs nothing from here: the
// runtime adds up its messages and energies. A move or search does if it decides anything from a sharded
// variable, since all processes must decide alike.
#pragma once

#include <span>

#include "vmp/plate.hpp"

namespace vmp::plugin {

/// The processes among which something is divided. Every one of them must make each call. Where nothing is
/// divided, a call returns what it was given.
class Shards {
 public:
  Shards() = default;
  explicit Shards(std::shared_ptr<Peers> peers) : peers_(std::move(peers)) {}
  /// The processes among which the elements of `plates` are divided; none if they are not divided.
  explicit Shards(const Plates& plates);

  explicit operator bool() const { return peers_ != nullptr; }
  const std::shared_ptr<Peers>& peers() const { return peers_; }
  int rank() const;
  int size() const;

  /// Replaces each number by its sum over the processes. Throws an Error if they are found to be making
  /// different calls.
  void add_up(std::span<double> numbers) const;
  double sum(double own) const;
  double max(double own) const;
  bool any(bool own) const { return sum(own ? 1 : 0) > 0; }
  /// What each process gave, by rank.
  std::vector<std::string> gather(std::string_view bytes) const;

 private:
  std::shared_ptr<Peers> peers_;
};

/// The number of elements of `plates` in all processes together.
Index whole_count(const Plates& plates);
/// For each of this process's elements of `plates`, its index among those of all processes.
std::vector<Index> whole_elements(const Plates& plates);

}  // namespace vmp::plugin
