// The k-th smallest of many streams of numbers that can be replayed, without keeping the streams.
#pragma once

#include <vector>

#include "vmp/array.hpp"

namespace vmp::detail::summaries {

/// In each pass, the first few values of a stream that could be the answer become pivots, and the rest are
/// only counted between them. The answer is then a pivot, or lies in one gap, which the next pass searches.
/// Threads may add to different streams.
class OrderStatistics {
 public:
  /// `rank` counts from 0.
  OrderStatistics(Index streams, int rank, int most_pivots);

  void add(Index stream, double value);
  /// Returns whether every answer has been found. A stream with a NaN gives NaN.
  bool finish_pass();
  double answer(Index stream) const { return brackets_[stream].low; }

 private:
  struct Bracket {
    double low, high;
    int rank;  ///< Among the values in [low, high].
    int pivots = 0;
    bool found = false;
  };
  struct Pivot {
    double value;
    int equal;
    int below;  ///< Between the pivot before and this one.
  };

  int most_pivots_;
  std::vector<Bracket> brackets_;
  std::vector<Pivot> pivots_;
};

}  // namespace vmp::detail::summaries
