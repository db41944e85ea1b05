// The processes of a sharded fit, reached through a Python object such as a communicator of mpi4py.
#pragma once

#include "casters.hpp"
#include "vmp/shards.hpp"

class PythonPeers final : public vmp::Peers {
 public:
  /// Null for None.
  static std::shared_ptr<vmp::Peers> from(const nb::object& peers) {
    return peers.is_none() ? nullptr : std::make_shared<PythonPeers>(peers);
  }

  explicit PythonPeers(const nb::object& peers)
      : peers_(shared(peers)),
        rank_(nb::cast<int>(peers.attr("rank"))),
        size_(nb::cast<int>(peers.attr("size"))) {}

  int rank() const override { return rank_; }
  int size() const override { return size_; }

  void add_up(std::span<double> numbers) override {
    const nb::gil_scoped_acquire gil;
    const auto copy = [&] { return nb::cast(vmp::Array(std::vector(numbers.begin(), numbers.end()))); };
    const nb::object sums = copy();
    peers_->attr("Allreduce")(copy(), sums);
    std::copy_n(nb::cast<Numbers<double>>(sums).data(), numbers.size(), numbers.begin());
  }

 private:
  std::shared_ptr<nb::object> peers_;
  int rank_, size_;
};
