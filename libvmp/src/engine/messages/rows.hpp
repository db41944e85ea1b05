// Whole rows of a table. A slice is often every n-th row, for which Eigen's blocks cost more than the work.
#pragma once

#include <algorithm>

#include "vmp/plugin/precise.hpp"

namespace vmp::detail {

template <class Number>
void zero_rows(Elements rows, TableOf<Number>& table) {
  for (Index column = 0; column < table.cols(); ++column) {
    Number* to = table.col(column).data() + rows.first;
    if (rows.run == 1) {
      for (Index r = 0; r < rows.runs; ++r) to[r * rows.stride] = 0;
    } else {
      for (Index r = 0; r < rows.runs; ++r) std::fill_n(to + r * rows.stride, rows.run, 0.0);
    }
  }
}

inline void copy_rows(Elements rows, const Table& source, Table& table) {
  for (Index column = 0; column < table.cols(); ++column) {
    const double* from = source.col(column).data() + rows.first;
    double* to = table.col(column).data() + rows.first;
    if (rows.run == 1) {
      for (Index r = 0; r < rows.runs; ++r) to[r * rows.stride] = from[r * rows.stride];
    } else if (from != to) {
      for (Index r = 0; r < rows.runs; ++r)
        std::copy_n(from + r * rows.stride, rows.run, to + r * rows.stride);
    }
  }
}

}  // namespace vmp::detail
