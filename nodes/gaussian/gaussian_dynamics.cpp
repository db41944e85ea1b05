// x_t[i] ~ Normal(dynamics[i] . x_(t-1), precision[i]), on the statistics of a chain's moves.
#include "gaussian/gaussian_chain.hpp"
#include "vmp/nodes/special.hpp"
#include "vmp/plugin/precise.hpp"

namespace vmp::detail {
namespace {

using stat::earlier_square, stat::later_by_earlier, stat::later_square, stat::moves;

template <class Number>
class DynamicsEnergy : public DensityOf<Number> {
 public:
  enum { chain, dynamics, precision };

  explicit DynamicsEnergy(Index size) : size_(size) {}

  ColumnOf<Number> energy(const BlocksOf<Number>& in) const override {
    return ((in[precision].all(stat::log_x) - log_two_pi).colwise() * in[chain](moves) -
            in[precision].all(stat::x) * squared_errors(in))
               .rowwise()
               .sum() /
           2;
  }

  void message(int to, const BlocksOf<Number>& in, BlockOf<Number>& out) const override {
    const auto tau = in[precision].all(stat::x);
    if (to == precision) {
      out.all(stat::log_x).colwise() = in[chain](moves) / 2;
      out.all(stat::x) = -squared_errors(in) / 2;
      return;
    }
    if (to == chain) out(moves) = (in[precision].all(stat::log_x) - log_two_pi).rowwise().sum() / 2;
    const Index square = size_ * size_;
    for (Index i = 0; i < size_; ++i) {
      if (to == chain) {
        out.all(later_square).col(i * (size_ + 1)) = -tau.col(i) / 2;
        out.all(later_by_earlier).middleCols(i * size_, size_) =
            in[dynamics].all(stat::x).middleCols(i * size_, size_).colwise() * tau.col(i);
        out.all(earlier_square) -=
            in[dynamics].all(stat::x_squared).middleCols(i * square, square).colwise() * tau.col(i) / 2;
      } else {
        out.all(stat::x).middleCols(i * size_, size_) =
            in[chain].all(later_by_earlier).middleCols(i * size_, size_).colwise() * tau.col(i);
        out.all(stat::x_squared).middleCols(i * square, square) =
            in[chain].all(earlier_square).colwise() * tau.col(i) / -2;
      }
    }
  }

 private:
  /// For each dimension, the sum over transitions of E[(later - row . earlier)^2].
  TableOf<Number> squared_errors(const BlocksOf<Number>& in) const {
    const Index square = size_ * size_;
    const TableOf<Number> cross = in[dynamics].all(stat::x) * in[chain].all(later_by_earlier);
    TableOf<Number> errors(cross.rows(), size_);
    for (Index i = 0; i < size_; ++i) {
      errors.col(i) =
          in[chain].all(later_square).col(i * (size_ + 1)) -
          2 * cross.middleCols(i * size_, size_).rowwise().sum() +
          (in[dynamics].all(stat::x_squared).middleCols(i * square, square) * in[chain].all(earlier_square))
              .rowwise()
              .sum();
    }
    return errors;
  }

  Index size_;
};

class DynamicsDensity final : public BothPrecisions<DynamicsEnergy> {
 public:
  explicit DynamicsDensity(Index size) : BothPrecisions(size), size_(size) {}

  /// The part of later x earlier' that the dynamics do not explain.
  std::optional<Table> misfit(const Blocks& in) const override {
    using Ports = DynamicsEnergy<double>;
    Table result = in[Ports::chain].all(later_by_earlier);
    for (Index i = 0; i < size_; ++i) {
      for (Index k = 0; k < size_; ++k) {
        result.middleCols(i * size_, size_) -=
            in[Ports::chain].all(earlier_square).middleCols(k * size_, size_).colwise() *
            in[Ports::dynamics].all(stat::x).col(i * size_ + k);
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
