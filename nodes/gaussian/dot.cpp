// y = a . b, of independent vectors: E[y] = E[a] . E[b] and E[y^2] = the sum of E[a a'] * E[b b'].
#include "functions/functions.hpp"
#include "support/matrices.hpp"

namespace vmp::detail {
namespace {

template <class Number>
class Dot : public FunctionOf<Number> {
 public:
  std::vector<Statistic> statistics() const override { return {{stat::x}, {stat::x_squared}}; }

  void forward(const BlocksOf<Number>& in, BlockOf<Number>& out) const override {
    out(stat::x) = (in[0].all(stat::x) * in[1].all(stat::x)).rowwise().sum();
    out(stat::x_squared) = (square(in[0]) * square(in[1])).rowwise().sum();
  }

  void backward(int to, const BlocksOf<Number>& in, const BlockOf<Number>& message,
                BlockOf<Number>& out) const override {
    out.all(stat::x) = in[1 - to].all(stat::x).colwise() * message(stat::x);
    out.all(stat::x_squared) = square(in[1 - to]).colwise() * message(stat::x_squared);
  }

 private:
  /// Data come without their outer products, which for a whole design matrix would be large.
  static TableOf<Number> square(const BlockOf<Number>& vector) {
    const auto x = vector.all(stat::x);
    if (vector.has(stat::x_squared)) return vector.all(stat::x_squared);
    TableOf<Number> outer(x.rows(), x.cols() * x.cols());
    for (Index i = 0; i < x.cols(); ++i) outer.middleCols(i * x.cols(), x.cols()) = x.colwise() * x.col(i);
    return outer;
  }
};

/// The same for data and a vector that is the same for all of them, as in a regression: matrix products then
/// take the place of an outer product for each row. The data are the first input.
template <class Number>
class DotWithShared : public FunctionOf<Number> {
 public:
  std::vector<Statistic> statistics() const override { return {{stat::x}, {stat::x_squared}}; }

  void forward(const BlocksOf<Number>& in, BlockOf<Number>& out) const override {
    const MatrixOf<Number> data = in[0].all(stat::x);
    out(stat::x) = data * in[1].all(stat::x).matrix().transpose();
    out(stat::x_squared) =
        (data * symmetric(in[1].all(stat::x_squared).data(), data.cols())).cwiseProduct(data).rowwise().sum();
  }

  void backward(int, const BlocksOf<Number>& in, const BlockOf<Number>& message,
                BlockOf<Number>& out) const override {
    const MatrixOf<Number> data = in[0].all(stat::x);
    out.all(stat::x) = (in[0].all(stat::x).colwise() * message(stat::x)).colwise().sum();
    const MatrixOf<Number> square =
        MatrixOf<Number>((in[0].all(stat::x).colwise() * message(stat::x_squared)).transpose()) * data;
    std::copy_n(square.data(), square.size(), out.all(stat::x_squared).data());
  }
};

}  // namespace

VarId add_dot(Declaring& variable, const Expr& expression, const Site& site) {
  const std::optional<Plate> dimensions = dimensions_of(expression);
  if (!dimensions) {
    variable.refuse("'" + text(expression) +
                    "' needs a multivariate Normal variable or a Gaussian chain. For "
                    "scalar variables on a plate, use sum(plate, a * b)");
  }
  std::vector<Port> vectors;
  for (const Expr& operand : expression.syntax().operands) {
    const bool is_data = operand.syntax().kind == Syntax::constant;
    vectors.push_back(variable.port(
        operand,
        site.as(is_data ? domain::constant(-HUGE_VAL, {dimensions->size()}) : domain::vector(*dimensions))));
  }
  if (vectors[1].needs.size() == 1) std::swap(vectors[0], vectors[1]);
  if (vectors[0].needs.size() == 1 && vectors[1].needs.size() == 2 &&
      count(variable[vectors[1].variable].plates) == 1) {
    vectors[1].broadcast = true;
    return variable.add_function(expression, site, std::make_shared<const BothPrecisions<DotWithShared>>(),
                                 std::move(vectors));
  }
  const VarId result = variable.add_function(expression, site, std::make_shared<const BothPrecisions<Dot>>(),
                                             std::move(vectors));
  start_one_input_at_random(variable, result);
  return result;
}

}  // namespace vmp::detail
