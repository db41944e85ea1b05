// Multinomial logistic regression. It minimises
//
//     -sum_i weight_i log softmax(x_i W + b)[class_i] + strength * (|W|_1  or  |W|^2 / 2).
#pragma once

#include <Eigen/Core>
#include <vector>

namespace vmp::neurons_eye::detail {

enum class Penalty { l1, l2 };

struct Examples {
  Eigen::MatrixXd inputs;  ///< Examples x inputs.
  std::vector<int> classes;
  Eigen::VectorXd weights;
};

struct Classifier {
  Eigen::MatrixXd slopes;  ///< Inputs x classes.
  Eigen::RowVectorXd intercepts;

  static Classifier zero(Eigen::Index inputs, int classes) {
    return {Eigen::MatrixXd::Zero(inputs, classes), Eigen::RowVectorXd::Zero(classes)};
  }

  /// Examples x classes.
  Eigen::MatrixXd probabilities(const Eigen::MatrixXd& inputs) const;
};

/// Descends from `start` until the optimality conditions hold to about `tolerance`.
Classifier train(const Examples& examples, Penalty penalty, double strength, Classifier start,
                 double tolerance);

}  // namespace vmp::neurons_eye::detail
