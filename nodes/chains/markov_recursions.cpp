// Forward-backward. Vectors are rescaled only when they have shrunk or grown far, which keeps a division out
// of the chain of dependent steps.
#include <array>

#include "chains/paths.hpp"

namespace vmp::detail {
namespace {

constexpr double smallest_sum = 1e-20, largest_sum = 1e20;

/// With `Fixed` states, known at compile time so that they live in registers; or any number if it is 0.
template <Index Fixed>
class Recursions {
  template <Index Size>
  using Numbers = std::conditional_t<Fixed == 0, std::vector<double>, std::array<double, Size>>;
  using PerState = Numbers<Fixed>;
  using PerPair = Numbers<Fixed * Fixed>;

 public:
  static double run(const PathTables& weights, Index length, Columns<const double> emissions,
                    Columns<double> probabilities, PathTables& counts) {
    const Index states = Fixed > 0 ? Fixed : weights.states();
    const auto transition = copy_of<PerPair>(weights.transition);
    auto predicted = copy_of<PerState>(weights.start), forward = predicted;
    double log_normaliser = 0, sum = 1;
    for (Index t = 0; t < length; ++t) {
      if constexpr (Fixed == 0) allow_interruption_at(t);
      for (Index j = 0; j < states; ++j) forward[j] = predicted[j] * emissions[j][t];
      sum = rescale(forward, states, log_normaliser);
      for (Index j = 0; j < states; ++j) {
        probabilities[j][t] = forward[j];
        predicted[j] = forward[0] * transition[j];
        for (Index i = 1; i < states; ++i) predicted[j] += forward[i] * transition[i * states + j];
      }
    }

    auto pairs = copy_of<PerPair>(counts.transition);
    PerState ahead = forward, backward = forward;
    for (Index j = 0; j < states; ++j) {
      probabilities[j][length - 1] /= sum;
      backward[j] = 1;
    }
    for (Index t = length - 1; t-- > 0;) {
      if constexpr (Fixed == 0) allow_interruption_at(t);
      double unused = 0, total = 0;
      for (Index j = 0; j < states; ++j) ahead[j] = backward[j] * emissions[j][t + 1];
      rescale(ahead, states, unused);
      for (Index i = 0; i < states; ++i) {
        backward[i] = transition[i * states] * ahead[0];
        for (Index j = 1; j < states; ++j) backward[i] += transition[i * states + j] * ahead[j];
        total += probabilities[i][t] * backward[i];
      }
      const double inverse = 1 / total;
      for (Index i = 0; i < states; ++i) {
        const double weight = probabilities[i][t] * inverse;
        probabilities[i][t] = weight * backward[i];
        for (Index j = 0; j < states; ++j) pairs[i * states + j] += weight * ahead[j];
      }
    }
    for (Index pair = 0; pair < states * states; ++pair)
      counts.transition[pair] = pairs[pair] * transition[pair];
    for (Index j = 0; j < states; ++j) counts.start[j] = probabilities[j][0];
    return log_normaliser + std::log(sum);
  }

 private:
  template <class Result>
  static Result copy_of(const std::vector<double>& values) {
    Result result{};
    if constexpr (Fixed == 0) result.resize(values.size());
    std::ranges::copy(values, result.begin());
    return result;
  }

  /// Returns the sum of the values as they are left.
  [[gnu::always_inline]] static double rescale(PerState& values, Index states, double& log_scale) {
    double sum = values[0];
    for (Index j = 1; j < states; ++j) sum += values[j];
    if (sum > smallest_sum && sum < largest_sum) [[likely]] {
      return sum;
    }
    for (Index j = 0; j < states; ++j) values[j] /= sum;
    log_scale += std::log(sum);
    return 1;
  }
};

}  // namespace

double markov_recursions(const PathTables& weights, Index length, Columns<const double> emissions,
                         Columns<double> probabilities, PathTables& counts) {
  const Index states = weights.states();
  const auto run = states == 2   ? Recursions<2>::run
                   : states == 3 ? Recursions<3>::run
                   : states == 4 ? Recursions<4>::run
                                 : Recursions<0>::run;
  return run(weights, length, emissions, probabilities, counts);
}

}  // namespace vmp::detail
