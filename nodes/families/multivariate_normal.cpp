// Normal(x | mean, precision) = det(precision / 2 pi)^(1/2) exp(-(x - mean)' precision (x - mean) / 2).
#include "families/multivariate_normal.hpp"

#include "functions/functions.hpp"
#include "support/matrices.hpp"
#include "vmp/nodes/gaussian.hpp"
#include "vmp/nodes/special.hpp"

namespace vmp {
namespace detail {
namespace {

class MultivariateNormalFamily final : public Family {
 public:
  explicit MultivariateNormalFamily(Index size) : size_(size) {}

  std::string name() const override { return "multivariate Normal"; }
  Shape value_shape() const override { return {size_}; }
  std::vector<Statistic> statistics() const override {
    return {{stat::x, size_}, {stat::x_squared, size_ * size_}};
  }
  std::string objection(In) const override { return ""; }

  void point(In value, Out moments) const override {
    for (Index i = 0; i < size_; ++i) {
      moments[i] = value[i];
      for (Index j = 0; j < size_; ++j) moments[size_ + i * size_ + j] = value[i] * value[j];
    }
  }

  void draw(In natural, Random& random, Out value) const override {
    const Factored q(precision(natural));
    put(value, q.inverse * head(natural) + q.inverse_root * standard_normal(size_, random));
  }

  double expect(In natural, Out moments) const override {
    const Factored q(precision(natural));
    const Vector mean = q.inverse * head(natural);
    put(put(moments, mean), q.inverse + mean * mean.transpose());
    return mean.allFinite() ? (static_cast<double>(size_) * (1 + log_two_pi) - q.log_det) / 2 : missing;
  }

  std::vector<Quantity> quantities() const override {
    return {{"mean", {size_}},
            {"precision", {size_, size_}},
            {"covariance", {size_, size_}},
            {"variance", {size_}}};
  }
  void describe(In natural, In moments, Out quantities) const override {
    const Matrix covariance = Factored(precision(natural)).inverse;
    put(put(put(put(quantities, head(moments)), precision(natural)), covariance), covariance.diagonal());
  }

  int parameter_count() const override { return 2; }
  void from_parameters(In parameters, Out natural) const override {
    const Matrix given = symmetric(&parameters[size_], size_);
    put(put(natural, given * head(parameters)), -given / 2);
  }

 private:
  Vector head(In entries) const { return Eigen::Map<const Vector>(entries.data(), size_); }
  Matrix precision(In natural) const { return -2 * symmetric(&natural[size_], size_); }

  Index size_;
};

class MultivariateNormalDensity final : public Density {
 public:
  enum { child, mean, precision };

  MultivariateNormalDensity(std::string_view x, std::string_view x_squared) : x_(x), x_squared_(x_squared) {}

  Column energy(const Blocks& in) const override {
    const auto size = static_cast<double>(in[child].all(x_).cols());
    return (in[precision](stat::log_det) - size * log_two_pi -
            (in[precision].all(stat::x) * scatter(in)).rowwise().sum()) /
           2;
  }

  void message(int to, const Blocks& in, Block& out) const override {
    if (to == precision) {
      out(stat::log_det) = 0.5;
      out.all(stat::x) = -scatter(in) / 2;
      return;
    }
    const auto other = to == child ? in[mean].all(stat::x) : in[child].all(x_);
    const auto matrix = in[precision].all(stat::x);
    auto linear = out.all(to == child ? x_ : stat::x);
    for (Index i = 0; i < other.cols(); ++i) {
      linear.col(i) = (matrix.middleCols(i * other.cols(), other.cols()) * other).rowwise().sum();
    }
    out.all(to == child ? x_squared_ : stat::x_squared) = -matrix / 2;
  }

  std::optional<Table> misfit(const Blocks& in) const override {
    return in[child].all(x_) - in[mean].all(stat::x);
  }

 private:
  /// E[(x - mean) (x - mean)'].
  Table scatter(const Blocks& in) const {
    const auto x = in[child].all(x_), m = in[mean].all(stat::x);
    Table result = in[child].all(x_squared_) + in[mean].all(stat::x_squared);
    for (Index i = 0; i < x.cols(); ++i) {
      result.middleCols(i * x.cols(), x.cols()) -= m.colwise() * x.col(i) + x.colwise() * m.col(i);
    }
    return result;
  }

  std::string_view x_, x_squared_;
};

}  // namespace

std::shared_ptr<const Density> multivariate_normal_density(std::string_view x, std::string_view x_squared) {
  return std::make_shared<const MultivariateNormalDensity>(x, x_squared);
}

}  // namespace detail

Domain domain::vector(const Plate& dimensions) {
  const auto family = std::make_shared<const detail::MultivariateNormalFamily>(dimensions.size());
  return std::make_shared<const detail::DomainRules>(
      detail::DomainRules{.family = family,
                          .needs = family->statistics(),
                          .advice = "a constant vector, a multivariate Normal variable along '" +
                                    dimensions.name() + "', or a sum of those",
                          .formula = detail::sum_formula});
}

Var multivariate_normal(Graph& graph, const std::string& name, const Plates& plates, const Plate& dimensions,
                        const MultivariateNormalParameters& parameters, const Location& where) {
  const auto family = std::make_shared<const detail::MultivariateNormalFamily>(dimensions.size());
  detail::Declaring variable(graph, {name, plates, family, dimensions}, where);
  if (dimensions.size() == 0) variable.refuse("its plate of dimensions is empty");
  variable.add_density(detail::multivariate_normal_density(stat::x, stat::x_squared), family->statistics(),
                       {{{"mean", parameters.mean, domain::vector(dimensions)}},
                        {{"precision", parameters.precision, domain::precision_matrix(dimensions)}}});
  return variable.finish({parameters.mean, parameters.precision});
}

}  // namespace vmp
