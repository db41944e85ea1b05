#include <cmath>
#include <vmp/vmp.hpp>

#include "support/errors.hpp"

using namespace vmp;
using test::check_refused;

namespace {

struct Model {
  Graph g;
  Plate time = g.plate("time", 5), unit = g.plate("unit", 3);
  Var rate = gamma(g, "rate", {unit}, {.shape = 2, .rate = 3});
};

std::string text(const Location& where) { return "validation_test.cpp:" + std::to_string(where.line); }

}  // namespace

TEST_CASE_FIXTURE(Model, "data of the wrong shape or kind is refused in the user's terms") {
  const std::pair declared(poisson(g, "y", {time, unit}, rate), Location());
  const Var& y = declared.first;
  check_refused<InputError>(
      [&] {
        y.observe(Array::filled({3, 5}));
      },
      {text(declared.second), "'y'", "time = 5", "unit = 3", "5 x 3", "3 x 5"});
  Array counts = Array::filled({5, 3});
  for (const double wrong : {-1.0, 2.5, HUGE_VAL}) {
    counts(4, 1) = wrong;
    check_refused<InputError>([&] { y.observe(counts); }, {"'y'", "time 4, unit 1"});
  }
  check_refused<ModelError>([&] { infer(g); }, {"'y'", "must be observed"});
}

TEST_CASE_FIXTURE(Model, "an index outside its plate is refused with its row") {
  check_refused<InputError>([&] { g.rows("row", {{unit, {1, 3, 0}}}); }, {"row 1", "index 3", "'unit'"});
  check_refused<InputError>(
      [&] {
        g.rows("row", {{unit, std::vector<Index>{0, Index{1} << 32}}});
      },
      {"row 1"});
  check_refused<InputError>([&] { g.rows("row", {{unit, {1, 0}}, {time, {1}}}); }, {"2 indices", "'time'"});
  check_refused<InputError>([&] { g.sequences("step", {2, -1}); }, {"sequence 1", "-1"});
}

TEST_CASE_FIXTURE(Model,
                  "a parent of the wrong family is refused with its line and a family that would work") {
  const Location level_line("model.cpp", 12), count_line("model.cpp", 13);
  const Var level = normal(g, "level", {}, {.mean = 0, .precision = 1}, level_line);
  check_refused<ModelError>([&] { poisson(g, "y", {time}, level, count_line); },
                            {"model.cpp:12", "model.cpp:13", "Normal", "'level'", "Gamma"});
  check_refused<ModelError>([&] { poisson(g, "y", {unit}, rate * level); }, {"'level'", "Gamma"});
  check_refused<ModelError>([&] { normal(g, "y", {unit}, {.mean = 0, .precision = level}); },
                            {"precision", "'level'", "Gamma"});
  check_refused<ModelError>([&] { poisson(g, "y", {unit}, exp(rate)); }, {"'exp(rate)'", "Normal"});
  check_refused<ModelError>([&] { poisson(g, "y", {unit}, rate[level]); }, {"selector", "Categorical"});
  check_refused<ModelError>([&] { dirichlet(g, "y", {}, time, {.concentration = 2 * rate}); },
                            {"concentration", "one Gamma"});
  check_refused<ModelError>([&] { normal(g, "y", {}, {.mean = 0}); }, {"precision is not given"});

  // A refused declaration leaves nothing behind.
  poisson(g, "y", {unit}, rate).observe({1, 2, 3});
  CHECK(g.outline().size() == 3);
  CHECK(infer(g).status() == Status::converged);
}

TEST_CASE_FIXTURE(Model, "structure that has no updates is refused") {
  check_refused<ModelError>([&] { poisson(g, "y", {time}, rate); }, {"'rate'", "plate 'unit'", "rows()"});
  check_refused<ModelError>([&] { poisson(g, "y", {unit}, pow(1 + rate, 0.5)); }, {"rate"});
  check_refused<ModelError>([&] { gamma(g, "rate", {}, {1, 1}); }, {"name is taken"});
  check_refused<ModelError>([&] { gamma(g, "y", {unit, unit}, {1, 1}); }, {"'unit' twice"});
  check_refused<InputError>(
      [&] {
        gamma(g, "y", {unit}, {.shape = {1, 0, 2}, .rate = 1});
      },
      {"shape of 'y'", "unit 1", "positive"});
  check_refused<InputError>([&] { categorical(g, "y", {}, {.probabilities = {0.5, 0.6}}); }, {"add up to 1"});
  Graph other;
  check_refused<ModelError>([&] { poisson(other, "y", {}, rate); }, {"another graph"});
}

TEST_CASE_FIXTURE(Model, "a variable that the terms of a sum share is taken out of it") {
  const Var shared = normal(g, "shared", {}, {.mean = 0, .precision = 1});
  normal(g, "y", {}, {.mean = sum(time, shared * Expr{1, 2, 3, 4, 5}), .precision = 1}).observe(2);
  CHECK(infer(g)[shared].mean()[0] == doctest::Approx(15.0 * 2 / (1 + 15 * 15)));
}

TEST_CASE_FIXTURE(Model, "links that contradict each other are refused") {
  const Plate left = g.rows("left", {{unit, {0}}}), right = g.rows("right", {{unit, {1}}});
  poisson(g, "y", {g.rows("row", {{left, {0}}, {right, {0}}})}, rate).observe({2});
  check_refused<ModelError>([&] { infer(g); }, {"'row'", "'unit'", "disagree"});
}

TEST_CASE_FIXTURE(Model, "impossible data is refused") {
  categorical(g, "y", {}, {.probabilities = {1, 0}}).observe(1);
  check_refused<InputError>([&] { infer(g); }, {"probability 0", "'y'"});
}

TEST_CASE_FIXTURE(Model, "wrong options and questions are refused") {
  const Var y = poisson(g, "y", {unit}, rate).observe({1, 2, 3});
  check_refused<InputError>([&] { infer(g, {.restarts = 0}); }, {"restarts"});
  check_refused<InputError>([&] { infer(g, {.start = {{rate, {{"mean", 2}}}}}); }, {"'rate'", "shape, rate"});
  check_refused<InputError>(
      [&] {
        infer(g, {.start = {{rate, {{"shape", {1, 2}}, {"rate", 2}}}}});
      },
      {"'rate'", "unit = 3"});
  check_refused<ModelError>([&] { infer(g, {.order = {y}}); }, {"'y'", "observed"});
  const Fit fit = infer(g);
  check_refused<InputError>([&] { fit[rate].get("scale"); }, {"'scale'", "shape, rate, mean"});
  check_refused<ModelError>([&] { fit[y]; }, {"predict()"});
  check_refused<ModelError>([&] { fit[gamma(g, "later", {}, {1, 1})]; }, {"'later'", "not a variable"});
}
