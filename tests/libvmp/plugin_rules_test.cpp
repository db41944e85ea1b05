// Whatever a move or search does, it cannot lower the ELBO or change what is held.
#include <vmp/nodes/declare.hpp>
#include <vmp/vmp.hpp>

#include "support/errors.hpp"
#include "support/numbers.hpp"

using namespace vmp;
using namespace vmp::plugin;

namespace {

class GivenMove final : public Move {
 public:
  GivenMove(VarId variable, std::function<void(Trial&, VarId, double)> change)
      : variable_(variable), change_(std::move(change)) {}

  std::vector<VarId> variables() const override { return {variable_}; }
  bool propose(Trial& trial, const Slice&, double share) const override {
    change_(trial, variable_, share);
    return true;
  }

 private:
  VarId variable_;
  std::function<void(Trial&, VarId, double)> change_;
};

class GivenSearch final : public Search {
 public:
  GivenSearch(VarId variable, std::function<void(Explorer&, VarId)> change)
      : variable_(variable), change_(std::move(change)) {}

  void improve(Explorer& explorer) const override { change_(explorer, variable_); }

 private:
  VarId variable_;
  std::function<void(Explorer&, VarId)> change_;
};

class WaitFamily : public Family {
 public:
  std::string name() const override { return "wait"; }
  bool can_be_latent() const override { return false; }
  std::vector<Statistic> statistics() const override { return {{stat::x}}; }
  std::string objection(In) const override { return ""; }
  void point(In value, Out moments) const override { moments[0] = value[0]; }
  void draw(In natural, Random& random, Out value) const override {
    value[0] = std::exponential_distribution<>(-natural[0])(random);
  }
};

class WaitDensity final : public Density {
 public:
  Column energy(const Blocks& in) const override {
    return in[1](stat::log_x) - in[1](stat::x) * in[0](stat::x);
  }
  void message(int to, const Blocks& in, Block& out) const override {
    out(stat::x) = -in[1 - to](stat::x);
    if (to == 1) out(stat::log_x) = 1;
  }
};

/// The square of a positive number, with a mean that is right only for a point mass.
class WrongSquare final : public Function {
 public:
  std::vector<Statistic> statistics() const override { return {{stat::x}, {stat::log_x}}; }
  void forward(const Blocks& in, Block& out) const override {
    out(stat::x) = in[0](stat::x).square();
    out(stat::log_x) = 2 * in[0](stat::log_x);
  }
  void backward(int, const Blocks& in, const Block& message, Block& out) const override {
    out(stat::x) = 2 * in[0](stat::x) * message(stat::x);
    out(stat::log_x) = 2 * message(stat::log_x);
  }
};

/// Exponential waits, whose rate has the exact posterior Gamma(2.5 + 3, 1.5 + 4.2).
Graph waits(const std::function<void(Binding&, VarId rate)>& offer) {
  Graph g;
  gamma(g, "other", {}, {.shape = 3, .rate = 2});
  const Var rate = gamma(g, "rate", {}, {.shape = 2.5, .rate = 1.5});
  const auto family = std::make_shared<WaitFamily>();
  Declaring wait(g, {"wait", {g.plate("row", 3)}, family}, Location());
  const FactorId factor = wait.add_density(std::make_shared<WaitDensity>(), family->statistics(),
                                           {{{"rate", rate, domain::positive()}}});
  wait.on_binding([=](Binding& graph) { offer(graph, graph.ports(factor)[1].variable); });
  wait.finish({rate}).observe({0.3, 1.7, 2.2});
  return g;
}

Graph with_move(const std::function<void(Trial&, VarId, double)>& change) {
  return waits(
      [=](Binding& graph, VarId rate) { graph.add_move(std::make_shared<GivenMove>(rate, change)); });
}

Graph with_search(const std::function<void(Explorer&, VarId)>& change) {
  return waits([=](Binding& graph, VarId rate) {
    graph.add_search(rate, std::make_shared<GivenSearch>(rate, change));
  });
}

void set_gamma(Trial& trial, VarId id, double shape, double rate) {
  trial.set(id, {}, {Table{{-rate, shape - 1}}});
}

void check_exact(const Fit& fit) {
  CHECK(fit["rate"].get("shape")() == test::near(5.5, 1e-3));
  CHECK(fit["rate"].get("rate")() == test::near(5.7, 1e-3));
  const std::vector<double>& trace = fit.elbo_trace();
  for (std::size_t i = 1; i < trace.size(); ++i) CHECK(trace[i] >= trace[i - 1] - 1e-12);
}

}  // namespace

TEST_CASE("a move that is bad, or no distribution, is undone, and check_node reports it") {
  for (const double rate : {0.01, -1.0}) {
    const Graph g = with_move([=](Trial& trial, VarId id, double) { set_gamma(trial, id, 50, rate); });
    check_exact(infer(g, {.check_every_update = true}));
    CHECK(check_node(g["wait"]).problems.at(0).find("move of 'rate'") != std::string::npos);
  }
}

TEST_CASE("a move that overshoots is shortened") {
  double shortest = 1;
  const Graph g = with_move([&](Trial& trial, VarId id, double share) {
    shortest = std::min(shortest, share);
    const Table now = trial[id].natural[0];
    trial.set(id, {}, {now + 20 * share * (trial.messages(id)[0] - now)});
  });
  check_exact(infer(g, {.tolerance = 1e-14}));
  CHECK(shortest < 0.1);
}

TEST_CASE("a move may change only what it names") {
  const Graph g = with_move([](Trial& trial, VarId, double) { set_gamma(trial, 0, 3, 2); });
  test::check_refused<ModelError>([&] { infer(g); }, {"'rate'", "'other'", "variables()"});
}

TEST_CASE("a search changes the posterior only in attempts that gain, and never what is held") {
  const Graph outside = with_search([](Explorer& explorer, VarId id) { set_gamma(explorer, id, 50, 1); });
  test::check_refused<ModelError>([&] { infer(outside); }, {"outside attempt()"});
  CHECK(!check_node(outside["rate"]).passed());

  bool was_kept = true;
  const Graph g = with_search([&](Explorer& explorer, VarId id) {
    was_kept = explorer.attempt([&] {
      set_gamma(explorer, id, 50, 1);
      return -1e9;
    });
    explorer.attempt([&] {
      set_gamma(explorer, 0, 3, 2);  // Its optimum.
      return 0.0;
    });
  });
  check_exact(infer(g));
  CHECK(!was_kept);
  const Fit elsewhere = infer(g, {.max_sweeps = 0, .start = {{g["other"], {{"shape", 9}, {"rate", 1}}}}});
  CHECK(infer(g, {.hold = {elsewhere["other"]}})["other"].mean()() == 9);
}

TEST_CASE("check_node finds a function whose moments are wrong, though its gradient is right") {
  Graph g;
  const Expr square = call("square", std::make_shared<WrongSquare>(),
                           {{"x", gamma(g, "x", {g.plate("row", 8)}, {2.5, 1.5}), domain::positive()}});
  const Var y = poisson(g, "y", g["x"].plates(), square).observe({1, 4, 0, 2, 6, 3, 1, 2});
  CHECK(check_node(y).problems.at(0).find("mean over draws") != std::string::npos);
}

TEST_CASE("a discrete variable without a plate of states is refused") {
  struct Discrete final : WaitFamily {
    bool is_discrete() const override { return true; }
  };
  Graph g;
  test::check_refused<ModelError>(
      [&] {
        Declaring(g, {"kind", {}, std::make_shared<Discrete>()}, Location()).finish({});
      },
      {"'kind'", "plate of `states`"});
}
