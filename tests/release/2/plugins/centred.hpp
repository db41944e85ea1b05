// The density x ~ Normal(0, precision), for the nodes that offer a move and a search.
#pragma once

#include <vmp/nodes/declare.hpp>
#include <vmp/nodes/special.hpp>

namespace example {

using namespace vmp;
using namespace vmp::plugin;

class CentredDensity final : public Density {
 public:
  Column energy(const Blocks& in) const override {
    return (in[1](stat::log_x) - log_two_pi - in[1](stat::x) * in[0](stat::x_squared)) / 2;
  }

  void message(int to, const Blocks& in, Block& out) const override {
    if (to == 0) {
      out(stat::x_squared) = -in[1](stat::x) / 2;
    } else {
      out(stat::x) = -in[0](stat::x_squared) / 2;
      out(stat::log_x) = 0.5;
    }
  }
};

/// For a variable of the stock Normal family.
inline void add_centred_density(Declaring& variable, const Expr& precision) {
  variable.add_density(std::make_shared<CentredDensity>(), domain::real()->needs,
                       {{{"precision", precision, domain::positive()}}});
}

}  // namespace example
