// A formula: blend(from, to, share) = (1 - share) from + share to, for independent real numbers. Operators
// can say the same, in a polynomial with more terms.
#pragma once

#include <vmp/nodes/declare.hpp>

namespace example {

using namespace vmp;
using namespace vmp::plugin;

class Blend final : public Function {
 public:
  enum { from, to, share };

  std::vector<Statistic> statistics() const override { return {{stat::x}, {stat::x_squared}}; }

  void forward(const Blocks& in, Block& out) const override {
    const Column a = in[from](stat::x), b = in[to](stat::x);
    const Column w = in[share](stat::x), w2 = in[share](stat::x_squared);
    out(stat::x) = (1 - w) * a + w * b;
    out(stat::x_squared) =
        (1 - 2 * w + w2) * in[from](stat::x_squared) + 2 * (w - w2) * a * b + w2 * in[to](stat::x_squared);
  }

  void backward(int input, const Blocks& in, const Block& message, Block& out) const override {
    const Column a = in[from](stat::x), a2 = in[from](stat::x_squared), b = in[to](stat::x);
    const Column w = in[share](stat::x), w2 = in[share](stat::x_squared);
    const Column first = message(stat::x), second = message(stat::x_squared);
    if (input == from) {
      out(stat::x) = first * (1 - w) + second * 2 * (w - w2) * b;
      out(stat::x_squared) = second * (1 - 2 * w + w2);
    } else if (input == to) {
      out(stat::x) = first * w + second * 2 * (w - w2) * a;
      out(stat::x_squared) = second * w2;
    } else {
      out(stat::x) = first * (b - a) + second * 2 * (a * b - a2);
      out(stat::x_squared) = second * (a2 - 2 * a * b + in[to](stat::x_squared));
    }
  }
};

inline Expr blend(const Expr& from, const Expr& to, const Expr& share) {
  const Domain real = domain::real();
  return call("blend", std::make_shared<Blend>(),
              {{"from", from, real}, {"to", to, real}, {"share", share, real}}, Dependence::linear);
}

}  // namespace example
