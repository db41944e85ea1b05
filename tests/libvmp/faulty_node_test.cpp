// A node with a fault must end in an error that names it, never in "converged".
#include <vmp/nodes/declare.hpp>
#include <vmp/vmp.hpp>

#include "support/errors.hpp"

using namespace vmp;

namespace {

enum class Fault {
  none,
  doubled_message,
  nan_message,
  nan_energy,
  late_message,
  normaliser,
  sampler,
  entropy,
  constant,
  energy_constant
};

class ExponentialFamily final : public Family {
 public:
  explicit ExponentialFamily(Fault fault) : fault_(fault) {}

  std::string name() const override { return "Exponential"; }
  std::vector<Statistic> statistics() const override { return {{stat::x}}; }
  std::string objection(In value) const override { return value[0] >= 0 ? "" : "0 or more"; }
  void point(In value, Out moments) const override { moments[0] = value[0]; }
  void draw(In natural, Random& random, Out value) const override {
    value[0] = std::exponential_distribution<>(-natural[0])(random) * (fault_ == Fault::sampler ? 2 : 1);
  }
  double expect(In natural, Out moments) const override {
    moments[0] = -1 / natural[0];
    return (fault_ == Fault::constant ? 1.7 : 1) +
           std::log(moments[0]) * (fault_ == Fault::entropy ? 0.5 : 1);
  }

 private:
  Fault fault_;
};

class ExponentialDensity final : public Density {
 public:
  explicit ExponentialDensity(Fault fault) : fault_(fault) {}

  Column energy(const Blocks& in) const override {
    if (fault_ == Fault::nan_energy) return Column::Constant(in[0].rows(), missing);
    return log_weight() * in[1](stat::log_x) - in[1](stat::x) * in[0](stat::x) -
           (fault_ == Fault::energy_constant ? 0.2 : 0);
  }

  void message(int to, const Blocks& in, Block& out) const override {
    const double scale =
        fault_ == Fault::doubled_message || (fault_ == Fault::late_message && ++calls_ > 12) ? 2 : 1;
    out(stat::x) = -scale * in[1 - to](stat::x);
    if (to == 1) out(stat::log_x) = scale * log_weight();
    if (to == 1 && fault_ == Fault::nan_message) out(stat::x)[3] = missing;
  }

 private:
  double log_weight() const { return fault_ == Fault::normaliser ? 2 : 1; }

  Fault fault_;
  mutable int calls_ = 0;
};

Graph faulty_graph(Fault fault, bool observed = true) {
  Graph g;
  const Plate unit = g.plate("unit", 5);
  const Var rate = gamma(g, "rate", {unit}, {.shape = 2.5, .rate = 1.5});
  const Var wait =
      declare(g, "wait", {unit}, std::make_shared<ExponentialFamily>(fault),
              std::make_shared<ExponentialDensity>(fault), {{"rate", rate, domain::positive()}}, Location());
  if (observed) wait.observe({0.3, 1.7, 2.2, 4.1, 0.6});
  return g;
}

std::string first_problem(Fault fault, bool observed = true) {
  const NodeCheck check = check_node(faulty_graph(fault, observed)["wait"]);
  return check.passed() ? "" : check.problems.front();
}

std::string all_problems(Fault fault) {
  std::string text;
  for (const std::string& problem : check_node(faulty_graph(fault)["wait"]).problems) text += problem + '\n';
  return text;
}

}  // namespace

TEST_CASE("a wrong message is an error that names the update") {
  CHECK(infer(faulty_graph(Fault::none)).status() == Status::converged);
  test::check_refused<InferenceError>([] { infer(faulty_graph(Fault::doubled_message)); },
                                      {"update of 'rate'", "check_node"});
  test::check_refused<InferenceError>(
      [] {
        infer(faulty_graph(Fault::late_message),
              {.tolerance = 0, .max_sweeps = 20, .check_every_update = true});
      },
      {"update of 'rate'", "lowered the ELBO"});
  test::check_refused<InferenceError>(
      [] { infer(faulty_graph(Fault::late_message), {.tolerance = 0, .max_sweeps = 20}); },
      {"update of 'rate'"});
}

TEST_CASE("a NaN is an error that names its node and element") {
  test::check_refused<InferenceError>([] { infer(faulty_graph(Fault::nan_message)); },
                                      {"'rate'", "'wait'", "element 3"});
  test::check_refused<InferenceError>([] { infer(faulty_graph(Fault::nan_energy)); }, {"'wait'", "nan"});
}

TEST_CASE("check_node finds each kind of fault") {
  CHECK(first_problem(Fault::none).empty());
  CHECK(first_problem(Fault::none, false).empty());
  CHECK(first_problem(Fault::doubled_message).find("energy's gradient") != std::string::npos);
  CHECK(first_problem(Fault::normaliser).find("normalising constant") != std::string::npos);
  CHECK(all_problems(Fault::normaliser).find("disagrees with its density") != std::string::npos);
  CHECK(all_problems(Fault::sampler).find("disagrees with its density") != std::string::npos);
  CHECK(first_problem(Fault::sampler, false).find("mean of its draws") != std::string::npos);
  CHECK(first_problem(Fault::entropy, false).find("entropy is wrong") != std::string::npos);
  CHECK(first_problem(Fault::constant, false).find("normalising constant") != std::string::npos);
  // The integral finds it without the entropy, as it must for a node that is only ever observed.
  CHECK(all_problems(Fault::energy_constant).find("density's integral") != std::string::npos);
}
