// y = choices[selector]. Each moment of y is the selector's average of the choices' moments.
#include "src/graph/declarations.hpp"
#include "vmp/plugin/precise.hpp"

namespace vmp::detail {
namespace {

template <class Number>
class Select : public FunctionOf<Number> {
 public:
  enum { choices, selector };

  explicit Select(std::vector<Statistic> statistics) : statistics_(std::move(statistics)) {}

  std::vector<Statistic> statistics() const override { return statistics_; }

  void forward(const BlocksOf<Number>& in, BlockOf<Number>& out) const override {
    const auto share = shares_of(in[selector]);
    for (const auto& [name, width] : statistics_)
      for (Index s = 0; s < share.cols(); ++s)
        out.all(name) += in[choices].all(name).middleCols(s * width, width).colwise() * share.col(s);
  }

  void backward(int to, const BlocksOf<Number>& in, const BlockOf<Number>& message,
                BlockOf<Number>& out) const override {
    const auto share = shares_of(in[selector]);
    for (const auto& [name, width] : statistics_) {
      for (Index s = 0; s < share.cols(); ++s) {
        if (to == choices) {
          out.all(name).middleCols(s * width, width) = message.all(name).colwise() * share.col(s);
        } else {
          out.all(stat::state).col(s) +=
              (message.all(name) * in[choices].all(name).middleCols(s * width, width)).rowwise().sum();
        }
      }
    }
    if constexpr (is_precise<Number>) {
      // What all states have in common says nothing, and would swamp their differences in a double.
      if (to == selector) out.all(stat::state).colwise() -= out.all(stat::state).rowwise().maxCoeff().eval();
    }
  }

 private:
  static auto shares_of(const BlockOf<Number>& block) {
    const auto shares = block.all(stat::state);
    if constexpr (is_precise<Number>) {
      // They add up to 1 only as doubles, and the shortfall times a large square would pass for variance.
      return (shares.colwise() / shares.rowwise().sum().eval()).eval();
    } else {
      return shares;
    }
  }

  std::vector<Statistic> statistics_;
};

}  // namespace

std::shared_ptr<const Function> select_function(const std::vector<Statistic>& statistics) {
  return std::make_shared<const BothPrecisions<Select>>(statistics);
}

}  // namespace vmp::detail
