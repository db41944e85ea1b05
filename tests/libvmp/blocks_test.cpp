// Rules see blocks of cells, however the plates of their variables are ordered and however many threads run.
#include <vmp/vmp.hpp>

#include "support/numbers.hpp"

using namespace vmp;

TEST_CASE("a product's steps get the messages of a naive loop, in any order of plates") {
  // Axis 0 is the plate of the product. The sizes are above and below those at which the runtime changes
  // method.
  const std::vector<std::vector<int>> orders{{0},       {0, 1},    {1, 0},    {0, 2},    {2, 0},   {0, 1, 2},
                                             {0, 2, 1}, {1, 0, 2}, {2, 0, 1}, {1, 2, 0}, {2, 1, 0}};
  for (const Shape& sizes : {Shape{3, 19, 251}, Shape{2, 307, 5}}) {
    for (const std::vector<int>& order : orders) {
      Graph g;
      const Plates all{g.plate("k", sizes[0]), g.plate("a", sizes[1]), g.plate("b", sizes[2])};
      Plates plates;
      Shape shape;
      for (const int axis : order) plates.push_back(all[axis]), shape.push_back(sizes[axis]);
      test::Numbers numbers(7);
      const Array y = numbers.uniform({sizes[1], sizes[2]}, 0.5, 3), start = numbers.uniform(shape, 2, 5);
      const Var w = gamma(g, "w", plates, {.shape = 2.5, .rate = 1.5});
      gamma(g, "y", {all[1], all[2]}, {.shape = 3, .rate = product(all[0], w)}).observe(y);
      const auto fitted = [&](int threads) {
        return infer(g, {.tolerance = 0,
                         .max_sweeps = 1,
                         .threads = threads,
                         .start = {{w, {{"shape", start}, {"rate", 1}}}}});
      };

      const auto element = [&](Index k, Index cell) {
        const Index at[] = {k, cell / sizes[2], cell % sizes[2]};
        Index result = 0;
        for (const int axis : order) result = result * sizes[axis] + at[axis];
        return result;
      };
      Array mean = start, alpha = Array::filled(shape, 2.5), beta = Array::filled(shape, 1.5);
      for (Index k = 0; k < sizes[0]; ++k) {
        for (Index cell = 0; cell < y.size(); ++cell) {
          double others = y[cell];
          for (Index j = 0; j < sizes[0]; ++j) others *= j == k ? 1 : mean[element(j, cell)];
          alpha[element(k, cell)] += 3;
          beta[element(k, cell)] += others;
        }
        for (Index cell = 0; cell < y.size(); ++cell)
          mean[element(k, cell)] = alpha[element(k, cell)] / beta[element(k, cell)];
      }
      const Fit fit = fitted(1);
      test::check_close(fit[w].mean(), mean);
      CHECK(fit.snapshot() == fitted(2).snapshot());
    }
  }
}
