// Accelerated proximal gradient descent, with a backtracking step and momentum that restarts when it
// points uphill.
#include "neurons_eye/analysis/labels/logistic.hpp"

#include <algorithm>

namespace vmp::neurons_eye::detail {
namespace {

constexpr int most_steps = 5000;

/// from + share * (to - from)
Classifier along(const Classifier& from, const Classifier& to, double share) {
  return {from.slopes + share * (to.slopes - from.slopes),
          from.intercepts + share * (to.intercepts - from.intercepts)};
}

/// (a - b) . (c - d)
double dot_of_differences(const Classifier& a, const Classifier& b, const Classifier& c,
                          const Classifier& d) {
  return (a.slopes - b.slopes).cwiseProduct(c.slopes - d.slopes).sum() +
         (a.intercepts - b.intercepts).dot(c.intercepts - d.intercepts);
}

/// Of the loss without its penalty.
Classifier gradient(const Examples& examples, const Classifier& at) {
  Eigen::MatrixXd errors = at.probabilities(examples.inputs);
  for (Eigen::Index i = 0; i < errors.rows(); ++i) errors(i, examples.classes[i]) -= 1;
  errors.array().colwise() *= examples.weights.array();
  return {examples.inputs.transpose() * errors, errors.colwise().sum()};
}

Classifier proximal_step(const Classifier& from, const Classifier& slope, double step, Penalty penalty,
                         double strength) {
  Classifier to{from.slopes - step * slope.slopes, from.intercepts - step * slope.intercepts};
  if (penalty == Penalty::l1) {
    to.slopes -= to.slopes.cwiseMax(-step * strength).cwiseMin(step * strength);
  } else {
    to.slopes /= 1 + step * strength;
  }
  return to;
}

}  // namespace

Eigen::MatrixXd Classifier::probabilities(const Eigen::MatrixXd& inputs) const {
  Eigen::ArrayXXd odds = (inputs * slopes).rowwise() + intercepts;
  odds.colwise() -= odds.rowwise().maxCoeff().eval();
  odds = odds.exp();
  return odds.colwise() / odds.rowwise().sum().eval();
}

Classifier train(const Examples& examples, Penalty penalty, double strength, Classifier start,
                 double tolerance) {
  Classifier current = std::move(start), ahead = current;
  Classifier slope = gradient(examples, ahead);
  double step = 1;
  int steps_since_restart = 0;
  for (int i = 0; i < most_steps; ++i) {
    Classifier next = proximal_step(ahead, slope, step, penalty, strength);
    const double squared_move = dot_of_differences(next, ahead, next, ahead);
    // The loss is convex, so this bound on its curvature along the move ensures descent.
    if (dot_of_differences(gradient(examples, next), slope, next, ahead) > squared_move / (2 * step)) {
      step /= 2;
      continue;
    }
    if (squared_move <= step * step * tolerance * tolerance) return next;
    const bool uphill = dot_of_differences(ahead, next, next, current) > 0;
    steps_since_restart = uphill ? 0 : steps_since_restart + 1;
    ahead = along(current, next, 1 + steps_since_restart / (steps_since_restart + 3.0));
    current = std::move(next);
    slope = gradient(examples, ahead);
    step *= 1.1;
  }
  return current;
}

}  // namespace vmp::neurons_eye::detail
