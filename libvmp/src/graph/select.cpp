// y = choices[selector]. Each moment of y is the selector's average of the choices' moments.
#include "src/graph/declarations.hpp"

namespace vmp::detail {
namespace {

class Select final : public Function {
 public:
  enum { choices, selector };

  explicit Select(std::vector<Statistic> statistics) : statistics_(std::move(statistics)) {}

  std::vector<Statistic> statistics() const override { return statistics_; }

  void forward(const Blocks& in, Block& out) const override {
    const auto share = in[selector].all(stat::state);
    for (const auto& [name, width] : statistics_)
      for (Index s = 0; s < share.cols(); ++s)
        out.all(name) += in[choices].all(name).middleCols(s * width, width).colwise() * share.col(s);
  }

  void backward(int to, const Blocks& in, const Block& message, Block& out) const override {
    const auto share = in[selector].all(stat::state);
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
  }

 private:
  std::vector<Statistic> statistics_;
};

}  // namespace

std::shared_ptr<const Function> select_function(std::vector<Statistic> statistics) {
  return std::make_shared<const Select>(std::move(statistics));
}

}  // namespace vmp::detail
