// Each block of a shared probe creeps at its own pace, and one search for all of them would have to find
// every pace in turn. This learns, for each block apart, which change removes a given residual (Broyden's
// second method). It is only a guess, since blocks interact a little.
#pragma once

#include "src/calibrate/responses.hpp"
#include "src/engine/sweeps/coordinates.hpp"

namespace vmp::detail {

class BlockInverse {
 public:
  BlockInverse() = default;
  /// For the blocks that one probe of `tilted` tilts. The others would show only what those did to them.
  BlockInverse(const Model& model, const Coordinates& coordinates, const Calibration& plan,
               const Responses& tilted, Index probe);

  /// The change whose effect should be `residual`. Outside the blocks it is `residual` itself.
  Point operator()(const Point& residual) const;
  void learn(const Point& cause, const Point& effect);

  /// Starts again with the tilted variable alone. Beside a very slow one, the others show mostly cross-talk.
  void narrow();
  bool has_blocks() const { return has_blocks_; }

 private:
  /// Adds `shift` times the product of `gauge` with the residual, block by block.
  struct Lesson {
    Column shift;
    Column gauge;
  };

  /// Gives each coordinate the sum over its block.
  Column block_sums(const Column& values) const;
  Column guess(const Column& residual) const;

  /// For each coordinate in a block: its position, that of the one it pairs with, and the block.
  std::vector<Index> positions_, partners_, blocks_;
  Index block_count_ = 0;
  bool has_blocks_ = false;             ///< In any shard.
  std::size_t tilted_coordinates_ = 0;  ///< They come first.
  std::vector<Lesson> lessons_;
};

}  // namespace vmp::detail
