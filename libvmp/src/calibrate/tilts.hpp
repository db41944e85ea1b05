// From a variable's mean to its statistics and back: which message tilts an entry of the mean, and how the
// mean follows a small change of the posterior.
#pragma once

#include "src/engine/messages/session.hpp"

namespace vmp::detail {

class MeanMap {
 public:
  /// Nothing if the variable has no mean that a message can tilt.
  static std::optional<MeanMap> of(const Vertex& variable, const Belief& belief);

  Index width() const { return variance_.cols(); }  ///< The entries of one element.
  /// The mean-field standard deviation of an entry.
  double deviation(Index entry) const { return std::sqrt(variance_(entry / width(), entry % width())); }

  /// Adds to `message`, a table like that of the variable's first part, the tilt by `amount` times an entry.
  void add_tilt(Index entry, double amount, Table& message) const;
  /// The change of every entry, from a small change of the first part.
  Column follow(const Belief& change) const;

 private:
  void differentiate(const Family& family, const Belief& belief);

  Table variance_;    ///< A row per element.
  Index column_ = 0;  ///< Where the mean lies among the moments, if `tilts_` is empty.
  /// Otherwise, by element: the mean's derivatives in the natural parameters, and in the moments.
  std::vector<Eigen::MatrixXd> by_natural_, tilts_;
};

}  // namespace vmp::detail
