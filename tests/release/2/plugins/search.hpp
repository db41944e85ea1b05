// A search. A number such as a frequency has many local optima, so this tries it at each of some values.
#pragma once

#include "centred.hpp"

namespace example {

class Scan final : public Search {
 public:
  Scan(VarId variable, std::vector<double> candidates)
      : variable_(variable), candidates_(std::move(candidates)) {}

  void improve(Explorer& explorer) const override {
    if (!explorer.brief().searching) return;
    constexpr double precision = 1e4, least_gain = 1;
    for (const double mean : candidates_) {
      explorer.attempt([&] {
        explorer.set(variable_, {}, {Table{{precision * mean, -precision / 2}}});
        for (int count = 0; count < 3; ++count) explorer.sweep();
        return least_gain;
      });
    }
  }

 private:
  VarId variable_;
  std::vector<double> candidates_;
};

/// One Normal(0, precision) number.
inline Var scanned(Graph& g, const std::string& name, const Expr& precision,
                   const std::vector<double>& candidates, const Location& where = Location()) {
  Declaring number(g, {name, {}, domain::real()->family}, where);
  add_centred_density(number, precision);
  number.on_binding([candidates, id = number.id()](Binding& graph) {
    graph.add_search(id, std::make_shared<Scan>(id, candidates));
  });
  return number.finish({precision, candidates});
}

}  // namespace example
