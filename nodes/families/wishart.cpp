// Wishart(X | dof, V) = det(X)^((dof - D - 1) / 2) exp(-tr(V X) / 2) det(V / 2)^(dof / 2) / Gamma_D(dof / 2).
#include <numbers>

#include "families/gamma.hpp"
#include "support/matrices.hpp"
#include "vmp/nodes/gaussian.hpp"
#include "vmp/nodes/special.hpp"

namespace vmp {
namespace detail {
namespace {

/// The sum of f(x - i / 2) over the dimensions.
double sum_over_halves(double (*f)(double), double x, Index size) {
  double total = 0;
  for (Index i = 0; i < size; ++i) total += f(x - static_cast<double>(i) / 2);
  return total;
}

double log_multivariate_gamma(double x, Index size) {
  return static_cast<double>(size * (size - 1)) / 4 * std::log(std::numbers::pi) +
         sum_over_halves(log_gamma, x, size);
}

class WishartFamily final : public Family {
 public:
  explicit WishartFamily(Index size) : size_(size), real_size_(static_cast<double>(size)) {}

  std::string name() const override { return "Wishart"; }
  Shape value_shape() const override { return {size_, size_}; }
  std::vector<Statistic> statistics() const override { return {{stat::x, size_ * size_}, {stat::log_det}}; }

  std::string objection(In value) const override {
    const Matrix matrix = symmetric(value.data(), size_);
    const bool fits = matrix.isApprox(Eigen::Map<const Matrix>(value.data(), size_, size_), 1e-9) &&
                      std::isfinite(Factored(matrix).log_det);
    return fits ? "" : "a symmetric, positive definite matrix";
  }

  void point(In value, Out moments) const override {
    const Matrix matrix = symmetric(value.data(), size_);
    put(moments, matrix)[0] = Factored(matrix).log_det;
  }

  /// Bartlett's decomposition.
  void draw(In natural, Random& random, Out value) const override {
    Matrix lower = Matrix::Zero(size_, size_);
    for (Index i = 0; i < size_; ++i) {
      lower(i, i) = std::sqrt(draw_gamma((dof(natural) - static_cast<double>(i)) / 2, 0.5, random));
      lower.row(i).head(i) = standard_normal(i, random);
    }
    const Matrix root = Factored(inverse_scale(natural)).inverse_root * lower;
    put(value, root * root.transpose());
  }

  double expect(In natural, Out moments) const override {
    const Factored v(inverse_scale(natural));
    const double n = dof(natural), log_det_scale = real_size_ * std::numbers::ln2 - v.log_det;
    const double log_det = put(moments, n * v.inverse)[0] =
        sum_over_halves(digamma, n / 2, size_) + log_det_scale;
    return n / 2 * (log_det_scale + real_size_) + log_multivariate_gamma(n / 2, size_) -
           natural.back() * log_det;
  }

  std::vector<Quantity> quantities() const override {
    return {{"dof"}, {"inverse_scale", value_shape()}, {"mean", value_shape()}, {"mean_log_det"}};
  }
  void describe(In natural, In moments, Out quantities) const override {
    quantities[0] = dof(natural);
    std::ranges::copy(moments, put(quantities.subspan(1), inverse_scale(natural)).begin());
  }

  int parameter_count() const override { return 2; }
  void from_parameters(In parameters, Out natural) const override {
    put(natural, -symmetric(&parameters[1], size_) / 2)[0] = (parameters[0] - real_size_ - 1) / 2;
  }

 private:
  double dof(In natural) const { return 2 * natural.back() + real_size_ + 1; }
  Matrix inverse_scale(In natural) const { return -2 * symmetric(natural.data(), size_); }

  Index size_;
  double real_size_;
};

class WishartDensity final : public Density {
 public:
  enum { child, dof, inverse_scale };

  explicit WishartDensity(Index size) : size_(size) {}

  Column energy(const Blocks& in) const override {
    const auto n = in[dof](stat::x);
    const auto size = static_cast<double>(size_);
    return ((n - size - 1) * in[child](stat::log_det) -
            (in[child].all(stat::x) * in[inverse_scale].all(stat::x)).rowwise().sum() +
            n * (in[inverse_scale](stat::log_det) - size * std::numbers::ln2)) /
               2 -
           n.unaryExpr([&](double each) { return log_multivariate_gamma(each / 2, size_); });
  }

  void message(int to, const Blocks& in, Block& out) const override {
    out(stat::log_det) = (in[dof](stat::x) - static_cast<double>(to == child ? size_ + 1 : 0)) / 2;
    out.all(stat::x) = -in[to == child ? inverse_scale : child].all(stat::x) / 2;
  }

 private:
  Index size_;
};

/// The diagonal matrix of positive numbers, which are folded over the dimensions.
class Diagonal final : public Function {
 public:
  explicit Diagonal(Index size) : size_(size) {}

  std::vector<Statistic> statistics() const override { return WishartFamily(size_).statistics(); }

  void forward(const Blocks& in, Block& out) const override {
    for (Index i = 0; i < size_; ++i) out.all(stat::x).col(i * (size_ + 1)) = in[0].all(stat::x).col(i);
    out(stat::log_det) = in[0].all(stat::log_x).rowwise().sum();
  }

  void backward(int, const Blocks&, const Block& message, Block& out) const override {
    for (Index i = 0; i < size_; ++i) out.all(stat::x).col(i) = message.all(stat::x).col(i * (size_ + 1));
    out.all(stat::log_x).colwise() = message(stat::log_det);
  }

 private:
  Index size_;
};

/// Whether an expression is made of numbers, or is a constant vector, rather than a matrix.
bool gives_a_diagonal(const Expr& expression) {
  const Syntax& syntax = expression.syntax();
  if (const Variable* variable = named_variable(expression)) return variable->family->value_shape().empty();
  return (syntax.kind != Syntax::constant && syntax.kind != Syntax::select) ||
         (syntax.kind == Syntax::constant && syntax.values->shape().size() == 1);
}

}  // namespace
}  // namespace detail

Domain domain::precision_matrix(const Plate& dimensions) {
  using namespace detail;
  const auto family = std::make_shared<const WishartFamily>(dimensions.size());
  const auto diagonal = [dimensions](Declaring& variable, const Expr& expression,
                                     const Site& site) -> std::optional<VarId> {
    if (!gives_a_diagonal(expression)) return {};
    return variable.add_function(expression, site, std::make_shared<const Diagonal>(dimensions.size()),
                                 {variable.port(expression, site.as(strictly_positive()), dimensions)});
  };
  return std::make_shared<const DomainRules>(DomainRules{
      .family = family,
      .needs = family->statistics(),
      .advice = "a constant, a Wishart variable along '" + dimensions.name() + "', or a Gamma variable",
      .is_matrix = true,
      .formula = diagonal});
}

Var wishart(Graph& graph, const std::string& name, const Plates& plates, const Plate& dimensions,
            const WishartParameters& parameters, const Location& where) {
  const Index size = dimensions.size();
  return declare(graph, name, plates, std::make_shared<const detail::WishartFamily>(size),
                 std::make_shared<const detail::WishartDensity>(size),
                 {{"dof", parameters.dof, domain::constant(static_cast<double>(size - 1))},
                  {"inverse_scale", parameters.inverse_scale, domain::precision_matrix(dimensions)}},
                 where);
}

}  // namespace vmp
