// The posterior of a Gamma variable that is raised to real powers: log x ~ Normal(mean, variance), for
// which E[x^p] = exp(p mean + p^2 variance / 2) is exact.
#include "families/log_normal.hpp"

#include <algorithm>

#include "vmp/nodes/special.hpp"

namespace vmp::detail {
namespace {

class LogNormalFamily final : public GammaFamily {
 public:
  std::vector<Statistic> statistics() const override {
    return {{stat::x}, {stat::log_x}, {stat::log_x_squared}};
  }
  FamilyPtr providing(std::string_view) const override { return nullptr; }
  bool is_conjugate() const override { return false; }

  /// log q has no term in x, so a message to x goes by the chain rule to log x and its square.
  void project(const Belief& present, std::vector<Table>& messages) const override {
    const Column pull = messages[0].col(x_column) * present.moments[0].col(x_column);
    messages[0].col(x_column) = 0;
    messages[0].col(log_column) += pull * (1 - present.moments[0].col(log_column));
    messages[0].col(log_squared_column) += pull / 2;
  }

  void point(In value, Out moments) const override {
    GammaFamily::point(value, moments);
    moments[log_squared_column] = moments[log_column] * moments[log_column];
  }

  double expect(In natural, Out moments) const override {
    const auto [mean, variance] = of(natural);
    moments[x_column] = std::exp(mean + variance / 2);
    moments[log_column] = mean;
    moments[log_squared_column] = mean * mean + variance;
    return mean + (1 + log_two_pi + std::log(variance)) / 2;
  }

  void draw(In natural, Random& random, Out value) const override {
    // Drawn from its prior, the variable is still a Gamma.
    if (natural[log_squared_column] == 0) return GammaFamily::draw(natural, random, value);
    const auto [mean, variance] = of(natural);
    value[0] = std::lognormal_distribution<>(mean, std::sqrt(variance))(random);
  }

  std::vector<Quantity> quantities() const override {
    return {{"mean_log"}, {"variance_log"}, {"mean"}, {"variance"}};
  }

  void describe(In natural, In moments, Out quantities) const override {
    const auto [mean_log, variance_log] = of(natural);
    const double mean = moments[x_column];
    std::ranges::copy(std::array{mean_log, variance_log, mean, mean * mean * std::expm1(variance_log)},
                      quantities.begin());
  }

  void from_parameters(In parameters, Out natural) const override {
    natural[log_column] = parameters[0] / parameters[1] - 1;
    natural[log_squared_column] = -0.5 / parameters[1];
  }

  double quantile(In natural, double probability) const override {
    const auto [mean, variance] = of(natural);
    return std::exp(mean + std::sqrt(variance) * normal_quantile(probability));
  }

 private:
  static LogMoments of(In natural) {
    return LogMoments::from_natural(natural[log_column], natural[log_squared_column]);
  }
};

}  // namespace

FamilyPtr log_normal_family() { return std::make_shared<const LogNormalFamily>(); }

}  // namespace vmp::detail
