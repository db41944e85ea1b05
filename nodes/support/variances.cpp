#include "support/variances.hpp"

#include "vmp/plugin/precise.hpp"

namespace vmp::detail {
namespace {

template <class Number>
Table variances_in(const Belief& belief, Index size) {
  return Table::NullaryExpr(belief.moments[0].rows(), size, [&](Index row, Index i) {
    const auto mean = moment_at<Number>(belief, 0, row, i);
    // In a statement of its own, so that no compiler fuses it: a known value must get exactly 0.
    const Number square = mean * mean;
    return rounded(moment_at<Number>(belief, 0, row, size + i * (size + 1)) - square);
  });
}

}  // namespace

Table variances_of(Beliefs& beliefs, VarId variable) {
  const Index size = beliefs.graph()[variable].parts[0].statistics[0].width;
  return has_remainders(beliefs.graph(), variable) ? variances_in<Precise>(beliefs[variable], size)
                                                   : variances_in<double>(beliefs[variable], size);
}

}  // namespace vmp::detail
