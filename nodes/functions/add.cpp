// y = the sum of independent numbers or vectors. Means add, and so do covariances.
#include <algorithm>

#include "functions/functions.hpp"

namespace vmp::detail {
namespace {

class Add final : public Function {
 public:
  explicit Add(Index size) : size_(size) {}

  std::vector<Statistic> statistics() const override {
    return {{stat::x, size_}, {stat::x_squared, size_ * size_}};
  }

  void forward(const Blocks& in, Block& out) const override {
    const Table mean = out.all(stat::x) = total(in);
    auto square = out.all(stat::x_squared);
    add_outer(square, mean, 1);
    for (const Block& term : in) {
      for (Index step = 0; step < steps(term); ++step) {
        square += term.all(stat::x_squared).middleCols(step * size_ * size_, size_ * size_);
        add_outer(square, mean_at(term, step), -1);
      }
    }
  }

  void backward(int to, const Blocks& in, const Block& message, Block& out) const override {
    const Table mean = total(in);
    const auto quadratic = message.all(stat::x_squared);
    for (Index step = 0; step < steps(out); ++step) {
      if (!out.is_wanted(step)) continue;
      const Table others = mean - mean_at(in[to], step);
      auto all_linear = out.all(stat::x);
      auto linear = all_linear.middleCols(step * size_, size_);
      linear = message.all(stat::x);
      for (Index i = 0; i < size_; ++i)
        for (Index j = 0; j < size_; ++j)
          linear.col(i) += (quadratic.col(i * size_ + j) + quadratic.col(j * size_ + i)) * others.col(j);
      out.all(stat::x_squared).middleCols(step * size_ * size_, size_ * size_) = quadratic;
    }
  }

 private:
  Index steps(const Block& term) const { return term.all(stat::x).cols() / size_; }
  Table mean_at(const Block& term, Index step) const {
    return term.all(stat::x).middleCols(step * size_, size_);
  }

  Table total(const Blocks& in) const {
    Table sum = Table::Zero(in[0].rows(), size_);
    for (const Block& term : in)
      for (Index step = 0; step < steps(term); ++step) sum += mean_at(term, step);
    return sum;
  }

  void add_outer(Eigen::Map<Table>& square, const Table& vector, double sign) const {
    for (Index i = 0; i < size_; ++i)
      for (Index j = 0; j < size_; ++j) square.col(i * size_ + j) += sign * vector.col(i) * vector.col(j);
  }

  Index size_;
};

/// The elements of all the variables that a term is computed from.
Index random_elements(const Declaring& graph, VarId term) {
  Index elements = graph[term].is_latent() ? count(graph[term].plates) : 0;
  for (const Port& input : graph[term].inputs) elements += random_elements(graph, input.variable);
  return elements;
}

}  // namespace

std::optional<VarId> sum_formula(Declaring& variable, const Expr& expression, const Site& site) {
  std::vector<Port> terms = operand_ports(variable, expression, site, Syntax::add, Syntax::sum);
  if (terms.empty()) return {};
  // Terms are updated in this order. One with many elements would soak up what a common one should explain,
  // and give it back only over thousands of sweeps.
  std::ranges::stable_sort(terms, {},
                           [&](const Port& term) { return random_elements(variable, term.variable); });
  return variable.add_function(expression, site, std::make_shared<const Add>(site.domain->needs[0].width),
                               std::move(terms));
}

}  // namespace vmp::detail
