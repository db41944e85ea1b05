// x_t ~ Normal(dynamics x_(t-1) + input, precision), on the statistics of a chain's moves. The rows of the
// dynamics are independent. The energy is half of: moves log det(precision / 2 pi), less the sum over pairs
// of dimensions of precision_ij E[error_i error_j].
#include "gaussian/gaussian_chain.hpp"
#include "vmp/nodes/special.hpp"
#include "vmp/plugin/precise.hpp"

namespace vmp::detail {
namespace {

using stat::earlier_square, stat::earlier_x, stat::later_by_earlier, stat::later_square, stat::later_x,
    stat::moves;

template <class Number>
class DynamicsEnergy : public DensityOf<Number> {
 public:
  enum { chain, dynamics, precision, input };
  using In = BlocksOf<Number>;

  explicit DynamicsEnergy(Index size) : size_(size) {}

  ColumnOf<Number> energy(const In& in) const override {
    ColumnOf<Number> total = in[chain](moves) * log_normaliser(in);
    each_pair(in, [&](Index i, Index j, Index entry) {
      total -= in[precision].all(stat::x).col(entry) * error_product(in, i, j);
    });
    return total / 2;
  }

  void message(int to, const In& in, BlockOf<Number>& out) const override {
    if (to == precision)
      out.all(is_diagonal(in) ? stat::log_x : stat::log_det).colwise() = in[chain](moves) / 2;
    if (to == chain) out(moves) = log_normaliser(in) / 2;
    each_pair(in, [&](Index i, Index j, Index entry) {
      const ColumnOf<Number> weight = in[precision].all(stat::x).col(entry);
      if (to == precision) out.all(stat::x).col(entry) = -error_product(in, i, j) / 2;
      if (to == chain) add_for_chain(in, i, j, weight, out);
      if (to == dynamics) add_for_row(in, i, j, weight, out);
      if (to != input) return;
      out.all(stat::x).col(i) += weight * unexplained(in, j);
      out.all(stat::x_squared).col(i * size_ + j) = -weight * in[chain](moves) / 2;
    });
  }

 protected:
  /// Row i of a statistic that is a matrix, or that is folded over the rows.
  template <class AnyBlock>
  auto row(AnyBlock& block, std::string_view statistic, Index i) const {
    const auto all = block.all(statistic);
    const Index width = all.cols() / size_;
    using Numbers = std::conditional_t<std::is_const_v<AnyBlock>, const TableOf<Number>, TableOf<Number>>;
    return Eigen::Map<Numbers>(const_cast<Number*>(all.data()) + i * width * all.rows(), all.rows(), width);
  }

  /// The sum over moves of E[later_i - row_i . earlier].
  ColumnOf<Number> unexplained(const In& in, Index i) const {
    return in[chain].all(later_x).col(i) -
           (row(in[dynamics], stat::x, i) * in[chain].all(earlier_x)).rowwise().sum();
  }

 private:
  static bool is_diagonal(const In& in) { return in[precision].has(stat::log_x); }

  /// Calls `visit(i, j, column of the precision)` for the entries of the precision that are not 0.
  template <class Visit>
  void each_pair(const In& in, const Visit& visit) const {
    for (Index entry = 0; entry < in[precision].all(stat::x).cols(); ++entry)
      is_diagonal(in) ? visit(entry, entry, entry) : visit(entry / size_, entry % size_, entry);
  }

  ColumnOf<Number> log_normaliser(const In& in) const {
    return in[precision].all(is_diagonal(in) ? stat::log_x : stat::log_det).rowwise().sum() -
           static_cast<double>(size_) * log_two_pi;
  }

  /// E[row_i row_j'].
  TableOf<Number> row_product(const In& in, Index i, Index j) const {
    if (i == j) return row(in[dynamics], stat::x_squared, i);
    TableOf<Number> outer(in[dynamics].rows(), size_ * size_);
    for (Index k = 0; k < size_; ++k)
      outer.middleCols(k * size_, size_) =
          row(in[dynamics], stat::x, j).colwise() * row(in[dynamics], stat::x, i).col(k);
    return outer;
  }

  /// The sum over moves of E[error_i error_j].
  ColumnOf<Number> error_product(const In& in, Index i, Index j) const {
    ColumnOf<Number> sum = in[chain].all(later_square).col(i * size_ + j) -
                           (row(in[dynamics], stat::x, i) * row(in[chain], later_by_earlier, j) +
                            row(in[dynamics], stat::x, j) * row(in[chain], later_by_earlier, i))
                               .rowwise()
                               .sum() +
                           (row_product(in, i, j) * in[chain].all(earlier_square)).rowwise().sum();
    if (in.size() <= input) return sum;
    const auto u = in[input].all(stat::x);
    return sum + in[chain](moves) * in[input].all(stat::x_squared).col(i * size_ + j) -
           u.col(i) * unexplained(in, j) - u.col(j) * unexplained(in, i);
  }

  // The precision is symmetric, so these two give all that the pairs (i, j) and (j, i) owe to dimension i.

  void add_for_chain(const In& in, Index i, Index j, const ColumnOf<Number>& weight,
                     BlockOf<Number>& out) const {
    out.all(later_square).col(i * size_ + j) = -weight / 2;
    row(out, later_by_earlier, i) += row(in[dynamics], stat::x, j).colwise() * weight;
    out.all(earlier_square) -= row_product(in, i, j).colwise() * weight / 2;
    if (in.size() <= input) return;
    const ColumnOf<Number> pull = weight * in[input].all(stat::x).col(j);
    out.all(later_x).col(i) += pull;
    out.all(earlier_x) -= row(in[dynamics], stat::x, i).colwise() * pull;
    out(moves) -= weight * in[input].all(stat::x_squared).col(i * size_ + j) / 2;
  }

  void add_for_row(const In& in, Index i, Index j, const ColumnOf<Number>& weight,
                   BlockOf<Number>& out) const {
    TableOf<Number> pull = row(in[chain], later_by_earlier, j);
    if (in.size() > input) pull -= in[chain].all(earlier_x).colwise() * in[input].all(stat::x).col(j);
    for (Index k = 0; k < size_ && i != j; ++k)
      pull -= row(in[chain], earlier_square, k).colwise() * row(in[dynamics], stat::x, j).col(k);
    row(out, stat::x, i) += pull.colwise() * weight;
    if (i == j) row(out, stat::x_squared, i) = in[chain].all(earlier_square).colwise() * weight / -2;
  }

  Index size_;
};

class DynamicsDensity final : public BothPrecisions<DynamicsEnergy> {
 public:
  explicit DynamicsDensity(Index size) : BothPrecisions(size), size_(size) {}

  /// What the input leaves of each step's mean. Without one, what the dynamics leave of later x earlier'.
  std::optional<Table> misfit(const Blocks& in) const override {
    using Rules = DynamicsEnergy<double>;
    const bool has_input = in.size() > Rules::input;
    Table result = has_input ? Table(in[Rules::input].all(stat::x).colwise() * -in[Rules::chain](moves))
                             : in[Rules::chain].all(later_by_earlier);
    for (Index i = 0; i < size_; ++i) {
      if (has_input) result.col(i) += Rules::unexplained(in, i);
      for (Index k = 0; k < size_ && !has_input; ++k) {
        result.middleCols(i * size_, size_) -= Rules::row(in[Rules::chain], earlier_square, k).colwise() *
                                               Rules::row(in[Rules::dynamics], stat::x, i).col(k);
      }
    }
    return result;
  }

 private:
  Index size_;
};

}  // namespace

std::shared_ptr<const Density> dynamics_density(Index dimensions) {
  return std::make_shared<const DynamicsDensity>(dimensions);
}

}  // namespace vmp::detail
