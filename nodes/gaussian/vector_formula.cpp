// Vectors from other things: from numbers along their plate, as a multiple, and as a matrix times a vector.
#include <algorithm>

#include "functions/functions.hpp"
#include "vmp/plugin/precise.hpp"

namespace vmp::detail {
namespace {

template <class Number>
class VectorFunction : public FunctionOf<Number> {
 public:
  explicit VectorFunction(Index size) : size_(size) {}

  std::vector<Statistic> statistics() const override {
    return {{stat::x, size_}, {stat::x_squared, size_ * size_}};
  }

 protected:
  Index size_;
};

/// Independent numbers as the entries, or one number as all of them.
template <class Number>
class Entries : public VectorFunction<Number> {
 public:
  using VectorFunction<Number>::VectorFunction;

  void forward(const BlocksOf<Number>& in, BlockOf<Number>& out) const override {
    const auto mean = in[0].all(stat::x), square = in[0].all(stat::x_squared);
    for (Index i = 0; i < this->size_; ++i) out.all(stat::x).col(i) = mean.col(i % mean.cols());
    each_pair(mean.cols(), [&](Index pair, Index i, Index j) {
      out.all(stat::x_squared).col(pair) = i == j ? square.col(i).eval() : (mean.col(i) * mean.col(j)).eval();
    });
  }

  void backward(int, const BlocksOf<Number>& in, const BlockOf<Number>& message,
                BlockOf<Number>& out) const override {
    const auto mean = in[0].all(stat::x), quadratic = message.all(stat::x_squared);
    for (Index i = 0; i < this->size_; ++i)
      out.all(stat::x).col(i % mean.cols()) += message.all(stat::x).col(i);
    each_pair(mean.cols(), [&](Index pair, Index i, Index j) {
      if (i == j) return void(out.all(stat::x_squared).col(i) += quadratic.col(pair));
      out.all(stat::x).col(i) += quadratic.col(pair) * mean.col(j);
      out.all(stat::x).col(j) += quadratic.col(pair) * mean.col(i);
    });
  }

 private:
  /// Calls `visit(entry of the outer product, the two numbers that it is of)`.
  template <class Visit>
  void each_pair(Index numbers, const Visit& visit) const {
    const Index size = this->size_;
    for (Index pair = 0; pair < size * size; ++pair)
      visit(pair, pair / size % numbers, pair % size % numbers);
  }
};

template <class Number>
class Multiple : public VectorFunction<Number> {
 public:
  enum { vector, factor };
  using VectorFunction<Number>::VectorFunction;

  void forward(const BlocksOf<Number>& in, BlockOf<Number>& out) const override {
    for (const std::string_view name : {stat::x, stat::x_squared})
      out.all(name) = in[vector].all(name).colwise() * in[factor](name);
  }

  void backward(int to, const BlocksOf<Number>& in, const BlockOf<Number>& message,
                BlockOf<Number>& out) const override {
    for (const std::string_view name : {stat::x, stat::x_squared}) {
      if (to == vector) out.all(name) = message.all(name).colwise() * in[factor](name);
      if (to == factor) out(name) = (message.all(name) * in[vector].all(name)).rowwise().sum();
    }
  }
};

/// y_i = row_i . x, for independent rows. E[y_i y_j] is the sum of E[row_i row_j'] * E[x x'].
template <class Number>
class MatrixTimesVector : public VectorFunction<Number> {
 public:
  enum { rows, vector };
  using VectorFunction<Number>::VectorFunction;

  void forward(const BlocksOf<Number>& in, BlockOf<Number>& out) const override {
    const auto x = in[vector].all(stat::x), squares = in[rows].all(stat::x_squared);
    const Index size = this->size_, inner = x.cols();
    for (Index i = 0; i < size; ++i) {
      out.all(stat::x).col(i) = (row(in, i) * x).rowwise().sum();
      const TableOf<Number> carried = times_square(in, i);
      for (Index j = 0; j < size; ++j)
        out.all(stat::x_squared).col(i * size + j) = (carried * row(in, j)).rowwise().sum();
      out.all(stat::x_squared).col(i * (size + 1)) =
          (squares.middleCols(i * inner * inner, inner * inner) * in[vector].all(stat::x_squared))
              .rowwise()
              .sum();
    }
  }

  void backward(int to, const BlocksOf<Number>& in, const BlockOf<Number>& message,
                BlockOf<Number>& out) const override {
    const auto linear = message.all(stat::x), quadratic = message.all(stat::x_squared);
    const Index size = this->size_, inner = in[vector].all(stat::x).cols(), square = inner * inner;
    for (Index i = 0; i < size; ++i) {
      if (!out.is_wanted(i)) continue;
      // The other rows, weighed by the messages to their products with this one.
      TableOf<Number> others = TableOf<Number>::Zero(out.rows(), inner);
      for (Index j = 0; j < size; ++j)
        if (j != i)
          others += row(in, j).colwise() * (quadratic.col(i * size + j) + quadratic.col(j * size + i));
      const ColumnOf<Number> own = quadratic.col(i * (size + 1));
      if (to == rows) {
        out.all(stat::x).middleCols(i * inner, inner) =
            in[vector].all(stat::x).colwise() * linear.col(i) + times_square(in, others);
        out.all(stat::x_squared).middleCols(i * square, square) =
            in[vector].all(stat::x_squared).colwise() * own;
        continue;
      }
      out.all(stat::x) += row(in, i).colwise() * linear.col(i);
      out.all(stat::x_squared) +=
          in[rows].all(stat::x_squared).middleCols(i * square, square).colwise() * own;
      for (Index k = 0; k < inner; ++k)
        out.all(stat::x_squared).middleCols(k * inner, inner) +=
            others.colwise() * (row(in, i).col(k) / 2).eval();
    }
  }

 private:
  static TableOf<Number> row(const BlocksOf<Number>& in, Index i) {
    const Index inner = in[vector].all(stat::x).cols();
    return in[rows].all(stat::x).middleCols(i * inner, inner);
  }
  /// E[x x'] times a vector.
  static TableOf<Number> times_square(const BlocksOf<Number>& in, const TableOf<Number>& weights) {
    TableOf<Number> result(weights.rows(), weights.cols());
    for (Index k = 0; k < weights.cols(); ++k)
      result.col(k) =
          (in[vector].all(stat::x_squared).middleCols(k * weights.cols(), weights.cols()) * weights)
              .rowwise()
              .sum();
    return result;
  }
  static TableOf<Number> times_square(const BlocksOf<Number>& in, Index i) {
    return times_square(in, row(in, i));
  }
};

bool lies_along(const Expr& expression, const Plate& plate) { return reaches(plates_of(expression), plate); }

/// Whether each of its values is a vector, rather than a number.
bool is_vector(const Expr& expression, const Plate& entries) {
  const Syntax& syntax = expression.syntax();
  if (syntax.kind == Syntax::constant) return !is_numbers(expression);
  if (const Variable* variable = leaf_variable(expression)) return !variable->family->value_shape().empty();
  if (syntax.kind == Syntax::dot) return lies_along(syntax.operands[0], entries);
  if (syntax.kind == Syntax::call) return !syntax.value;
  return std::ranges::any_of(syntax.operands, [&](const Expr& each) { return is_vector(each, entries); });
}

VarId add_matrix_product(Declaring& variable, const Expr& expression, const Site& site,
                         const Plate& entries) {
  const Expr &matrix = expression.syntax().operands[0], &vector = expression.syntax().operands[1];
  const std::optional<Plate> inner = dimensions_of(expression);
  if (!inner)
    variable.refuse("'" + text(expression) + "' needs a multivariate Normal variable or a Gaussian chain");
  const Site inside = site.as(domain::vector(*inner));
  const VarId id = variable.add_function(
      expression, site, std::make_shared<const BothPrecisions<MatrixTimesVector>>(entries.size()),
      {variable.port(matrix, inside, entries, true), variable.port(vector, inside)});
  start_one_input_at_random(variable, id);
  return id;
}

}  // namespace

std::optional<VarId> vector_formula(Declaring& variable, const Expr& expression, const Site& site) {
  const Syntax& syntax = expression.syntax();
  const Plate& entries = *site.domain->entries;
  // The rows of a matrix lie along the same plate as their own entries, and are taken one at a time.
  const bool has_entries = !reaches(site.plates, entries);
  const auto is_whole = [&](const Expr& part) {
    return is_vector(part, entries) || (has_entries && lies_along(part, entries));
  };
  if (syntax.kind == Syntax::add) return add_sum(variable, expression, site, syntax.operands);
  if (syntax.kind == Syntax::dot && is_vector(expression, entries))
    return add_matrix_product(variable, expression, site, entries);
  if (syntax.kind == Syntax::sum && is_whole(expression))
    return add_reduction(variable, expression, site, {{Combination::sum, Combination::square_of_sum}});
  if (syntax.kind == Syntax::multiply) {
    std::vector<Expr> whole, factors;
    for (const Expr& factor : syntax.operands) (is_whole(factor) ? whole : factors).push_back(factor);
    if (!whole.empty() && !factors.empty()) {
      const VarId id = variable.add_function(
          expression, site, std::make_shared<const BothPrecisions<Multiple>>(entries.size()),
          {variable.port(joined(whole, Syntax::multiply), site),
           variable.port(joined(factors, Syntax::multiply), site.as(domain::real()))});
      start_one_input_at_random(variable, id);
      return id;
    }
  }
  const bool is_spread = is_numbers(expression) && plates_of(expression).empty();
  if (is_vector(expression, entries) || is_spread) return {};
  const bool is_folded = has_entries && lies_along(expression, entries);
  const Port numbers =
      variable.port(expression, site.as(domain::real()), is_folded ? std::optional(entries) : std::nullopt,
                    is_folded && entries.size() > 1);
  if (entries.size() == 1 && !is_folded) return numbers.variable;
  return variable.add_function(expression, site,
                               std::make_shared<const BothPrecisions<Entries>>(entries.size()), {numbers});
}

}  // namespace vmp::detail
