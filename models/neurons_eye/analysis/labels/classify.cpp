#include "neurons_eye/analysis/labels/classify.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <numeric>

#include "vmp/plugin/numerics.hpp"

namespace vmp::neurons_eye::detail {
namespace {

using Rows = std::vector<Index>;

/// For standardised inputs and weights that sum to 1. Each fit starts from the one before.
constexpr std::array l1_strengths{0.2, 0.1, 0.05, 0.02, 0.01, 0.003};
constexpr std::array l2_strengths{10.0, 2.0, 0.5, 0.1, 0.02, 0.003};
constexpr int strength_count = l1_strengths.size();
constexpr int strength_without_validation = 3;
constexpr int inner_folds = 3;

struct Fold {
  Rows training;
  Rows test;
};

/// Deals each class's groups to the folds in turn. A class's only group always stays in training.
std::vector<Fold> deal(const Samples& samples, const Rows& rows, int folds) {
  std::map<int, int> groups_of_class, place_of_group;
  for (const Index row : rows) {
    int& dealt = groups_of_class[samples.classes[row]];
    if (place_of_group.try_emplace(samples.groups[row], dealt).second) ++dealt;
  }
  std::vector<Fold> all(std::min<std::size_t>(folds, place_of_group.size()));
  for (int fold = 0; fold < std::ssize(all); ++fold) {
    for (const Index row : rows) {
      const bool held_out =
          groups_of_class[samples.classes[row]] > 1 && place_of_group[samples.groups[row]] % folds == fold;
      (held_out ? all[fold].test : all[fold].training).push_back(row);
    }
  }
  std::erase_if(all, [](const Fold& fold) { return fold.test.empty(); });
  return all;
}

/// Every class weighs the same, so that guessing the commonest gains nothing.
Examples gather(const Samples& samples, const Rows& rows) {
  Examples examples{samples.inputs(rows, Eigen::indexing::all), {}, Eigen::VectorXd(rows.size())};
  std::map<int, double> class_sizes;
  for (const Index row : rows) {
    examples.classes.push_back(samples.classes[row]);
    ++class_sizes[samples.classes[row]];
  }
  for (Index i = 0; i < std::ssize(rows); ++i)
    examples.weights[i] = 1 / (class_sizes[examples.classes[i]] * std::ssize(class_sizes));
  return examples;
}

/// Centres and scales both by the training rows, and puts missing values at the centre.
void standardise(Eigen::MatrixXd& training, Eigen::MatrixXd& test) {
  const auto zero_if_missing = [](double x) { return std::isnan(x) ? 0 : x; };
  const Eigen::RowVectorXd seen = (!training.array().isNaN()).cast<double>().colwise().sum();
  const Eigen::RowVectorXd centre =
      training.unaryExpr(zero_if_missing).colwise().sum().cwiseQuotient(seen.cwiseMax(1));
  for (Eigen::MatrixXd* part : {&training, &test})
    *part = (part->rowwise() - centre).unaryExpr(zero_if_missing);
  Eigen::RowVectorXd scale = training.colwise().norm() / std::sqrt(training.rows());
  // A floor, so that the rounding noise of a constant input is not blown up into a signal.
  scale = scale.cwiseMax(std::max(0.05 * scale.lpNorm<Eigen::Infinity>(), 1e-6));
  for (Eigen::MatrixXd* part : {&training, &test}) part->array().rowwise() /= scale.array();
}

/// Trains at the first `strengths` strengths, and calls `tested(strength, test examples, probabilities)`.
template <class Tested>
void train_and_test(const Samples& samples, const Fold& fold, int classes, Penalty penalty, int strengths,
                    const Tested& tested) {
  Examples training = gather(samples, fold.training), test = gather(samples, fold.test);
  standardise(training.inputs, test.inputs);
  Classifier classifier = Classifier::zero(samples.inputs.cols(), classes);
  for (int i = 0; i < strengths; ++i) {
    const double strength = (penalty == Penalty::l1 ? l1_strengths : l2_strengths)[i];
    classifier = train(training, penalty, strength, std::move(classifier), 1e-3);
    tested(i, test, classifier.probabilities(test.inputs));
  }
}

/// The strength with the least log loss in a cross-validation within `rows`.
int choose_strength(const Samples& samples, const Rows& rows, int classes, Penalty penalty) {
  const std::vector<Fold> folds = deal(samples, rows, inner_folds);
  if (folds.empty()) return strength_without_validation;
  std::array<double, strength_count> losses{};
  const auto add_loss = [&](int strength, const Examples& test, const Eigen::MatrixXd& p) {
    for (Index i = 0; i < p.rows(); ++i)
      losses[strength] -= test.weights[i] * std::log(p(i, test.classes[i]));
  };
  for (const Fold& fold : folds) train_and_test(samples, fold, classes, penalty, strength_count, add_loss);
  return static_cast<int>(std::min_element(losses.begin(), losses.end()) - losses.begin());
}

/// A tie between n classes counts as 1 / n of a hit, as a fair guess would.
double hit(const Eigen::RowVectorXd& probabilities, int truth) {
  const auto best = (probabilities.array() > probabilities.maxCoeff() - 1e-9).eval();
  return best[truth] ? 1.0 / best.count() : 0;
}

}  // namespace

std::vector<double> cross_validated_hit_rates(const Samples& samples, int classes, Penalty penalty,
                                              int folds) {
  Rows all(samples.classes.size());
  std::iota(all.begin(), all.end(), 0);
  const std::vector<Fold> outer = deal(samples, all, folds);
  std::vector<double> rates(classes);
  plugin::sum_blocks(std::ssize(outer), 1, rates, [&](Index begin, Index end, double* hits) {
    for (Index fold = begin; fold < end; ++fold) {
      const int chosen = choose_strength(samples, outer[fold].training, classes, penalty);
      const auto count_hits = [&](int strength, const Examples& test, const Eigen::MatrixXd& p) {
        if (strength != chosen) return;
        for (Index i = 0; i < p.rows(); ++i) hits[test.classes[i]] += hit(p.row(i), test.classes[i]);
      };
      train_and_test(samples, outer[fold], classes, penalty, chosen + 1, count_hits);
    }
  });
  for (int c = 0; c < classes; ++c) rates[c] /= std::count(samples.classes.begin(), samples.classes.end(), c);
  return rates;
}

}  // namespace vmp::neurons_eye::detail
