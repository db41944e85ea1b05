#include <doctest/doctest.h>

#include <cmath>
#include <random>

#include "neurons_eye/analysis/labels/classify.hpp"

using namespace vmp::neurons_eye::detail;

namespace {

/// Three classes, which only the first two of five inputs tell apart.
Examples overlapping_classes() {
  std::mt19937 random(4);
  std::normal_distribution<> normal;
  Examples examples{Eigen::MatrixXd(40, 5), {}, Eigen::VectorXd(40)};
  for (int i = 0; i < 40; ++i) {
    examples.classes.push_back(i % 3);
    examples.weights[i] = (1 + i % 2) / 60.0;
    for (int j = 0; j < 5; ++j) examples.inputs(i, j) = normal(random) + (j < 2 && j == i % 3 ? 1.5 : 0);
  }
  return examples;
}

double loss(const Examples& examples, const Classifier& classifier) {
  double total = 0;
  for (int i = 0; i < 40; ++i) {
    double scores[3], sum = 0;
    for (int c = 0; c < 3; ++c) {
      scores[c] = classifier.intercepts[c];
      for (int j = 0; j < 5; ++j) scores[c] += examples.inputs(i, j) * classifier.slopes(j, c);
      sum += std::exp(scores[c]);
    }
    total += examples.weights[i] * (std::log(sum) - scores[examples.classes[i]]);
  }
  return total;
}

/// By `parameter`, which is part of `classifier`.
double derivative(const Examples& examples, Classifier& classifier, double& parameter) {
  const double kept = parameter, step = 1e-5;
  parameter = kept + step;
  const double above = loss(examples, classifier);
  parameter = kept - step;
  const double below = loss(examples, classifier);
  parameter = kept;
  return (above - below) / (2 * step);
}

}  // namespace

TEST_CASE("the trained classifier meets the optimality conditions") {
  const Examples examples = overlapping_classes();
  const double strength = 0.04;
  for (const Penalty penalty : {Penalty::l1, Penalty::l2}) {
    Classifier classifier = train(examples, penalty, strength, Classifier::zero(5, 3), 1e-8);
    int zeros = 0;
    for (int c = 0; c < 3; ++c) {
      CHECK(std::abs(derivative(examples, classifier, classifier.intercepts[c])) < 1e-7);
      for (int j = 0; j < 5; ++j) {
        double& slope = classifier.slopes(j, c);
        const double pull = derivative(examples, classifier, slope);
        zeros += slope == 0;
        if (slope == 0) {
          CHECK(std::abs(pull) <= strength);
        } else {
          CHECK(std::abs(pull + strength * (penalty == Penalty::l1 ? std::copysign(1.0, slope) : slope)) <
                1e-7);
        }
      }
    }
    CHECK((penalty == Penalty::l1 ? zeros > 4 && zeros < 15 : zeros == 0));
  }
}

TEST_CASE("a classifier cannot learn a held-out group from its other rows") {
  // Each group has its own input, so its rows give each other away but say nothing about another group.
  constexpr int groups = 12;
  Samples samples{Eigen::MatrixXd(3 * groups, groups), {}, {}};
  for (int row = 0; row < 3 * groups; ++row) {
    samples.groups.push_back(row % groups);
    samples.classes.push_back(row % 2);
    for (int j = 0; j < groups; ++j) samples.inputs(row, j) = j == row % groups;
  }
  const auto mean_hit_rate = [&] {
    const auto rates = cross_validated_hit_rates(samples, 2, Penalty::l2, 3);
    return (rates[0] + rates[1]) / 2;
  };
  CHECK(mean_hit_rate() == doctest::Approx(0.5));

  for (int row = 0; row < 3 * groups; ++row) samples.groups[row] = row;
  CHECK(cross_validated_hit_rates(samples, 2, Penalty::l2, 5) == std::vector<double>{1, 1});
}
