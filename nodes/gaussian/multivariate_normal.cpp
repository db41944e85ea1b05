// Normal(x | mean, precision) = det(precision / 2 pi)^(1/2) exp(-(x - mean)' precision (x - mean) / 2).
#include "gaussian/multivariate_normal.hpp"

#include "functions/functions.hpp"
#include "gaussian/confined.hpp"
#include "support/matrices.hpp"
#include "vmp/nodes/gaussian.hpp"
#include "vmp/nodes/special.hpp"

namespace vmp {
namespace detail {
namespace {

template <class Number>
class MultivariateNormalRules : public FamilyOf<Number> {
 public:
  using Numbers = std::span<const Number>;
  using Results = std::span<Number>;

  explicit MultivariateNormalRules(Index size) : size_(size) {}

  void point(Family::In value, Results moments) const override {
    for (Index i = 0; i < size_; ++i) {
      moments[i] = value[i];
      for (Index j = 0; j < size_; ++j) moments[size_ + i * size_ + j] = moments[i] * value[j];
    }
  }

  void draw(Numbers natural, Random& random, Family::Out value) const override {
    const FactoredOf<Number> q(precision(natural));
    const VectorOf<Number> drawn =
        q.solve(head(natural)) + q.inverse_root * standard_normal(size_, random).template cast<Number>();
    put(value, drawn.template cast<double>());
  }

  double expect(Numbers natural, Results moments) const override {
    const FactoredOf<Number> q(precision(natural));
    const VectorOf<Number> mean = q.solve(head(natural));
    put(put(moments, mean), q.inverse + mean * mean.transpose());
    return mean.allFinite() ? (static_cast<double>(size_) * (1 + log_two_pi) - q.log_det) / 2 : missing;
  }

  void describe(Numbers natural, Numbers moments, Results quantities) const override {
    const MatrixOf<Number> covariance = FactoredOf<Number>(precision(natural)).inverse;
    put(put(put(put(quantities, head(moments)), precision(natural)), covariance), covariance.diagonal());
  }

  void from_parameters(Numbers parameters, Results natural) const override {
    const MatrixOf<Number> given = symmetric(&parameters[size_], size_);
    put(put(natural, given * head(parameters)), -given / 2);
  }

 private:
  VectorOf<Number> head(Numbers entries) const {
    return Eigen::Map<const VectorOf<Number>>(entries.data(), size_);
  }
  MatrixOf<Number> precision(Numbers natural) const { return -2 * symmetric(&natural[size_], size_); }

  Index size_;
};

class MultivariateNormalFamily final : public BothPrecisions<MultivariateNormalRules>,
                                       public PartlyObservable {
 public:
  explicit MultivariateNormalFamily(Index size) : BothPrecisions(size), size_(size) {}

  bool takes_intervals() const override { return false; }
  FamilyPtr confined_to(std::shared_ptr<const Bounds> bounds) const override {
    return conditional_normal_family(std::make_shared<const MultivariateNormalFamily>(size_),
                                     std::move(bounds));
  }

  std::string name() const override { return "multivariate Normal"; }
  Shape value_shape() const override { return {size_}; }
  std::vector<Statistic> statistics() const override {
    return {{stat::x, size_}, {stat::x_squared, size_ * size_}};
  }
  std::string objection(In) const override { return ""; }
  std::vector<Quantity> quantities() const override {
    return {{"mean", {size_}},
            {"precision", {size_, size_}},
            {"covariance", {size_, size_}},
            {"variance", {size_}}};
  }
  int parameter_count() const override { return 2; }

 private:
  Index size_;
};

template <class Number>
class MultivariateNormalEnergy : public DensityOf<Number> {
 public:
  enum { child, mean, precision };

  MultivariateNormalEnergy(std::string_view x, std::string_view x_squared) : x_(x), x_squared_(x_squared) {}

  ColumnOf<Number> energy(const BlocksOf<Number>& in) const override {
    const auto size = static_cast<double>(in[child].all(x_).cols());
    return (in[precision](stat::log_det) - size * log_two_pi -
            (in[precision].all(stat::x) * scatter(in)).rowwise().sum()) /
           2;
  }

  void message(int to, const BlocksOf<Number>& in, BlockOf<Number>& out) const override {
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

 private:
  /// E[(x - mean) (x - mean)'].
  TableOf<Number> scatter(const BlocksOf<Number>& in) const {
    const auto x = in[child].all(x_), m = in[mean].all(stat::x);
    TableOf<Number> result = in[child].all(x_squared_) + in[mean].all(stat::x_squared);
    for (Index i = 0; i < x.cols(); ++i) {
      result.middleCols(i * x.cols(), x.cols()) -= m.colwise() * x.col(i) + x.colwise() * m.col(i);
    }
    return result;
  }

  std::string_view x_, x_squared_;
};

class MultivariateNormalDensity final : public BothPrecisions<MultivariateNormalEnergy> {
 public:
  MultivariateNormalDensity(std::string_view x, std::string_view x_squared)
      : BothPrecisions(x, x_squared), x_(x) {}

  std::optional<Table> misfit(const Blocks& in) const override {
    using Ports = MultivariateNormalEnergy<double>;
    return in[Ports::child].all(x_) - in[Ports::mean].all(stat::x);
  }

 private:
  std::string_view x_;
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
                                    dimensions.name() + "', or sums and multiples of those",
                          .formula = detail::vector_formula,
                          .takes_normal_form = true,
                          .entries = dimensions});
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
