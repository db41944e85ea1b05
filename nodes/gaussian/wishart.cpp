// Wishart(X | dof, V) = det(X)^((dof - D - 1) / 2) exp(-tr(V X) / 2) det(V / 2)^(dof / 2) / Gamma_D(dof / 2).
#include <fmt/format.h>

#include <algorithm>
#include <numbers>

#include "families/gamma.hpp"
#include "functions/functions.hpp"
#include "gaussian/multivariate_normal.hpp"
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

template <class Number>
class WishartRules : public FamilyOf<Number> {
 public:
  using Numbers = std::span<const Number>;
  using Results = std::span<Number>;

  explicit WishartRules(Index size) : size_(size), real_size_(static_cast<double>(size)) {}

  void point(Family::In value, Results moments) const override {
    const MatrixOf<Number> matrix = symmetric(value.data(), size_).template cast<Number>();
    put(moments, matrix)[0] = FactoredOf<Number>(matrix).log_det;
  }

  /// Bartlett's decomposition.
  void draw(Numbers natural, Random& random, Family::Out value) const override {
    Matrix lower = Matrix::Zero(size_, size_);
    for (Index i = 0; i < size_; ++i) {
      lower(i, i) = std::sqrt(draw_gamma((dof(natural) - static_cast<double>(i)) / 2, 0.5, random));
      lower.row(i).head(i) = standard_normal(i, random);
    }
    const Matrix root =
        FactoredOf<Number>(inverse_scale(natural)).inverse_root.template cast<double>() * lower;
    put(value, root * root.transpose());
  }

  double expect(Numbers natural, Results moments) const override {
    const FactoredOf<Number> v(inverse_scale(natural));
    const double n = dof(natural), log_det_scale = real_size_ * std::numbers::ln2 - v.log_det;
    const double log_det = sum_over_halves(digamma, n / 2, size_) + log_det_scale;
    put(moments, n * v.inverse)[0] = log_det;
    return n / 2 * (log_det_scale + real_size_) + log_multivariate_gamma(n / 2, size_) -
           rounded(natural.back()) * log_det;
  }

  void describe(Numbers natural, Numbers moments, Results quantities) const override {
    quantities[0] = dof(natural);
    std::ranges::copy(moments, put(quantities.subspan(1), inverse_scale(natural)).begin());
  }

  void from_parameters(Numbers parameters, Results natural) const override {
    put(natural, -symmetric(&parameters[1], size_) / 2)[0] = (parameters[0] - real_size_ - 1) / 2;
  }

 private:
  double dof(Numbers natural) const { return 2 * rounded(natural.back()) + real_size_ + 1; }
  MatrixOf<Number> inverse_scale(Numbers natural) const { return -2 * symmetric(natural.data(), size_); }

  Index size_;
  double real_size_;
};

class WishartFamily final : public BothPrecisions<WishartRules> {
 public:
  explicit WishartFamily(Index size) : BothPrecisions(size), size_(size) {}

  std::string name() const override { return "Wishart"; }
  Shape value_shape() const override { return {size_, size_}; }
  std::vector<Statistic> statistics() const override { return {{stat::x, size_ * size_}, {stat::log_det}}; }
  std::vector<Quantity> quantities() const override {
    return {{"dof"}, {"inverse_scale", value_shape()}, {"mean", value_shape()}, {"mean_log_det"}};
  }
  int parameter_count() const override { return 2; }

  std::string objection(In value) const override {
    // On the scale of a correlation, so that units do not matter. It allows for an inverse in single
    // precision.
    constexpr double largest_asymmetry = 1e-4;
    const auto at = [&](Index row, Index column) { return value[row * size_ + column]; };
    for (Index i = 0; i < size_; ++i) {
      for (Index j = i + 1; j < size_; ++j) {
        const double scale = std::sqrt(at(i, i)) * std::sqrt(at(j, j));
        if (std::abs(at(i, j) - at(j, i)) > largest_asymmetry * scale)
          return fmt::format("symmetric: entry ({0}, {1}) is {2}, and entry ({1}, {0}) is {3}", i, j,
                             at(i, j), at(j, i));
      }
    }
    return std::isfinite(Factored(symmetric(value.data(), size_)).log_det) ? "" : "positive definite";
  }

 private:
  Index size_;
};

template <class Number>
class WishartDensity : public DensityOf<Number> {
 public:
  enum { child, dof, inverse_scale };

  explicit WishartDensity(Index size) : size_(size) {}

  ColumnOf<Number> energy(const BlocksOf<Number>& in) const override {
    const auto n = in[dof](stat::x);
    const auto size = static_cast<double>(size_);
    return ((n - size - 1) * in[child](stat::log_det) -
            (in[child].all(stat::x) * in[inverse_scale].all(stat::x)).rowwise().sum() +
            n * (in[inverse_scale](stat::log_det) - size * std::numbers::ln2)) /
               2 -
           n.unaryExpr(
               [&](Number each) -> Number { return log_multivariate_gamma(rounded(each) / 2, size_); });
  }

  void message(int to, const BlocksOf<Number>& in, BlockOf<Number>& out) const override {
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

/// A positive number times a matrix.
class MatrixMultiple final : public Function {
 public:
  enum { matrix, factor };

  explicit MatrixMultiple(Index size) : size_(size) {}

  std::vector<Statistic> statistics() const override { return WishartFamily(size_).statistics(); }

  void forward(const Blocks& in, Block& out) const override {
    out.all(stat::x) = in[matrix].all(stat::x).colwise() * in[factor](stat::x);
    out(stat::log_det) = in[matrix](stat::log_det) + static_cast<double>(size_) * in[factor](stat::log_x);
  }

  void backward(int to, const Blocks& in, const Block& message, Block& out) const override {
    if (to == matrix) {
      out.all(stat::x) = message.all(stat::x).colwise() * in[factor](stat::x);
      out(stat::log_det) = message(stat::log_det);
    } else {
      out(stat::x) = (message.all(stat::x) * in[matrix].all(stat::x)).rowwise().sum();
      out(stat::log_x) = static_cast<double>(size_) * message(stat::log_det);
    }
  }

 private:
  Index size_;
};

std::optional<VarId> matrix_formula(Declaring& variable, const Expr& expression, const Site& site,
                                    const Plate& dimensions) {
  const Syntax& syntax = expression.syntax();
  const Index size = dimensions.size();
  std::vector<Expr> factors = flatten(expression, Syntax::multiply);
  const auto matrix = std::ranges::find_if(factors, [&](const Expr& factor) {
    return is_matrix(factor, size, factors.size() > 1 ? site.plates : Plates());
  });
  if (matrix == factors.end()) {
    const bool is_number = syntax.kind == Syntax::constant && syntax.values->shape().empty();
    const bool is_misshapen =
        syntax.kind == Syntax::constant && !syntax.plates && syntax.values->shape().size() > 1;
    if (is_number || is_misshapen || (syntax.kind == Syntax::select && !named_variable(expression)))
      return {};
    return variable.add_function(expression, site, std::make_shared<const Diagonal>(size),
                                 {variable.port(expression, site.as(strictly_positive()), dimensions)});
  }
  if (factors.size() == 1) return {};
  const Port whole = variable.port(*matrix, site);
  factors.erase(matrix);
  return variable.add_function(
      expression, site, std::make_shared<const MatrixMultiple>(size),
      {whole, variable.port(joined(factors, Syntax::multiply), site.as(strictly_positive()))});
}

}  // namespace

bool is_matrix(const Expr& expression, Index size, const Plates& diagonal_plates) {
  if (!expression) return false;
  const Syntax& syntax = expression.syntax();
  if (syntax.kind == Syntax::variable) return named_variable(expression)->family->value_shape().size() == 2;
  if (syntax.kind != Syntax::constant) {
    const bool selects = syntax.kind == Syntax::select || syntax.kind == Syntax::index;
    const Syntax* choices = selects ? &syntax.operands[0].syntax() : nullptr;
    if (choices && choices->kind == Syntax::constant && !choices->plates &&
        choices->values->shape().size() < 3)
      return false;
    return syntax.kind != Syntax::call && std::ranges::any_of(syntax.operands, [&](const Expr& each) {
             return is_matrix(each, size, diagonal_plates);
           });
  }
  const Shape& shape = syntax.values->shape();
  const Index axes = std::ssize(shape) - (syntax.plates ? std::ssize(*syntax.plates) : 0);
  if (axes < 2 || shape.back() != size || shape.end()[-2] != size) return false;
  return syntax.plates || diagonal_plates.empty() || diagonal_plates.back().size() != size ||
         std::ranges::min(*syntax.values) <= 0;
}

}  // namespace detail

Domain domain::precision_matrix(const Plate& dimensions) {
  using namespace detail;
  const auto family = std::make_shared<const WishartFamily>(dimensions.size());
  const auto formula = [dimensions](Declaring& variable, const Expr& expression, const Site& site) {
    return matrix_formula(variable, expression, site, dimensions);
  };
  return std::make_shared<const DomainRules>(DomainRules{
      .family = family,
      .needs = family->statistics(),
      .advice = "a constant, a Wishart variable along '" + dimensions.name() + "', or a Gamma variable",
      .is_matrix = true,
      .formula = formula});
}

Var wishart(Graph& graph, const std::string& name, const Plates& plates, const Plate& dimensions,
            const WishartParameters& parameters, const Location& where) {
  const Index size = dimensions.size();
  return declare(graph, name, plates, std::make_shared<const detail::WishartFamily>(size),
                 std::make_shared<const plugin::BothPrecisions<detail::WishartDensity>>(size),
                 {{"dof", parameters.dof, domain::constant(static_cast<double>(size - 1))},
                  {"inverse_scale", parameters.inverse_scale, domain::precision_matrix(dimensions)}},
                 where);
}

}  // namespace vmp
