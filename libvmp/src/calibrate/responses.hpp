// What a calibrated fit keeps. An *entry* is one number of a variable's mean. A *probe* tilts some entries of
// one variable, and every calibrated entry responds. Entries that share a probe lie in different *blocks*.
#pragma once

#include <deque>

#include "src/engine/compile/model.hpp"
#include "vmp/infer.hpp"

namespace vmp::detail {

/// Of one variable. Columns have a number for each entry, and tables a column.
struct Responses {
  static constexpr Index none = -1;

  VarId variable = 0;
  Column tilt{};
  /// The row of `added` in which the entry was tilted; `none` in a feature that is not in use.
  std::vector<Index> probe{};
  std::vector<Index> block{};  ///< `none` if it had the probe to itself.
  Index first_probe = 0;
  Table own{};    ///< To each of its own probes, with all other variables held: that of mean field.
  Table added{};  ///< To every probe, beyond `own`.

  /// What calibration adds to the variance of an entry.
  double added_variance(Index entry) const;
  /// The same for its covariance with an entry of `other`; NaN if they lie in different blocks.
  double added_covariance(Index entry, const Responses& other, Index other_entry) const;
  /// The mean-field covariance of two of its entries, or NaN as above.
  double own_covariance(Index entry, Index other_entry) const;
};

struct Calibration {
  std::deque<Responses> variables;

  const Responses* find(VarId variable) const;

  /// Corrects a variable's "variance" or "covariance", and leaves any other quantity as it is.
  void correct(VarId variable, const std::string& quantity, Array& values) const;

  void save(const Model& model, Snapshot& snapshot) const;
  /// Null if the snapshot has none.
  static std::shared_ptr<const Calibration> load(const Model& model, const Snapshot& snapshot);
};

Fit with_calibration(const Fit& fit, Calibration calibration);

/// How many entries a variable has.
Index count_entries(const Vertex& variable);

}  // namespace vmp::detail
