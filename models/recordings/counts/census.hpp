#pragma once

#include <limits>

#include "recordings/counts/cells.hpp"
#include "recordings/counts/label_set.hpp"
#include "recordings/stored/co_readers.hpp"

namespace vmp::neurons_eye::detail {

struct CellLabels {
  LabelSet units;
  LabelSet stimuli;
  LabelSet trials;  ///< If it stays empty, the n-th cell of a unit and time belongs to trial n.
};

/// What must be known of all cells before any can be laid out, in memory that does not grow with their
/// number.
struct Census {
  static constexpr std::int32_t no_bin = std::numeric_limits<std::int32_t>::min();

  void add(const CellColumns& batch, const CellLabels& labels);
  /// Takes in the censuses of the other readers, and their labels. Throws `InputsDoNotDivide`.
  void join(const CoReaders& readers, CellLabels& labels);

  Index cells = 0, observed = 0, zeros = 0, ones = 0;
  std::vector<std::int32_t> bins;  ///< Those of any cell, ascending.

  // By the code of a label.
  std::vector<char> has_unit, observes_unit, has_trial;
  std::vector<char> has_own_unit;      ///< Among the cells of this reader.
  std::vector<std::int32_t> last_bin;  ///< Of a stimulus.
};

}  // namespace vmp::neurons_eye::detail
