#include "vmp/detail/run.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace vmp::detail {
namespace {

constexpr const char* likely_cause =
    "Likely causes, which check_node tests for, are a message that is not the gradient of its node's energy, "
    "and a wrong entropy";

std::string update_text(const Model& model, VarId variable, const Slice& slice) {
  return fmt::format("the update of {}{}", model.graph.cite(variable),
                     slice.plate ? fmt::format(" at {} {}", slice.plate->name(), slice.step) : "");
}

}  // namespace

Run::Run(Session& session, const Schedule& schedule, Limits limits, std::uint64_t seed,
         std::function<void()> after_sweep)
    : session_(session),
      schedule_(schedule),
      limits_(limits),
      random_(seed),
      after_sweep_(std::move(after_sweep)) {}

std::vector<Stamp> Run::stamps() const {
  std::vector<Stamp> result{1};
  for (const auto& belief : session_.state().beliefs) result.push_back(belief ? belief->stamp : 0);
  return result;
}

double Run::elbo() {
  if (stamps() == evaluated_at_) return elbo_;
  const std::vector<double> terms = session_.elbo_terms();
  elbo_ = 0;
  for (VarId id = 0; id < std::ssize(terms); ++id) {
    if (!std::isfinite(terms[id])) {
      throw InferenceError(
          fmt::format("the ELBO term of {} is {}", session_.model().graph.cite(id), terms[id]));
    }
    elbo_ += terms[id];
  }
  evaluated_at_ = stamps();
  return elbo_;
}

bool Run::is_rounding(double fall) {
  if (fall <= 1e-9) return true;
  double magnitude = std::abs(elbo());
  for (const auto& factor : session_.model().factors) magnitude += factor->magnitude(session_);
  return fall <= 1e-12 * magnitude;
}

void Run::advance_checked(VarId variable, const Slice& slice) {
  const double before = elbo();
  session_.advance(variable, slice);
  const double fall = before - elbo();
  if (!is_rounding(fall)) {
    throw InferenceError(fmt::format("{} lowered the ELBO by {:.3g}. {}",
                                     update_text(session_.model(), variable, slice), fall, likely_cause));
  }
}

void Run::pass(const Schedule& stages, const Slice& focus, bool checked) {
  for (const Stage& stage : stages) {
    for (Index step = 0; step < (stage.loop ? stage.loop->size() : 1); ++step) {
      const Slice slice{stage.loop, step};
      if (session_.rests(slice) || (focus.plate && focus.plate == stage.loop && focus.step != step)) continue;
      for (const VarId variable : stage.variables) {
        checked ? advance_checked(variable, slice) : session_.advance(variable, slice);
      }
    }
  }
}

double Run::sweep(const Schedule& stages, const Slice& focus) {
  const double before = elbo();
  pass(stages, focus, limits_.check_every_update);
  const double after = elbo();
  // The wider allowance leaves a fault in a node large enough for the checked pass to find.
  if (!is_rounding((before - after) / 100)) {
    // Either of these throws if it can name the update at fault.
    pass(stages, focus, true);
    audit_messages(session_);
    throw InferenceError(fmt::format("a sweep lowered the ELBO by {:.3g}. {}", before - after, likely_cause));
  }
  if (fallbacks_.empty()) {
    trace.push_back(after);
  } else {
    pending_trace_.push_back(after);
  }
  after_sweep_();
  return after;
}

bool Run::converge() {
  for (Index count = 0; count < limits_.max_sweeps; ++count) {
    const double before = elbo();
    const double gain = sweep() - before;
    if (limits_.tolerance > 0 && gain <= limits_.tolerance * std::abs(elbo())) return true;
  }
  return false;
}

bool Run::attempt(const std::function<double()>& move) {
  const double before = elbo();
  const std::size_t sweeps_before = pending_trace_.size();
  fallbacks_.push_back({session_.state(), before});
  const auto undo = [&] {
    session_.restore(std::move(fallbacks_.back().state));
    fallbacks_.pop_back();
    pending_trace_.resize(sweeps_before);
  };
  double margin = 0;
  try {
    margin = move();
  } catch (const Interruption&) {
    undo();
    throw;
  }
  if (elbo() <= before + margin) {
    undo();
    return false;
  }
  fallbacks_.pop_back();
  if (fallbacks_.empty()) {
    double record = trace.empty() ? before : trace.back();
    for (const double value : pending_trace_)
      if (value > record && value <= elbo()) trace.push_back(record = value);
    pending_trace_.clear();
  }
  return true;
}

void start(Session& session, const std::map<VarId, Table>& given, Random* random, bool searching) {
  const Model& model = session.model();
  for (VarId id = 0; id < std::ssize(model.variables); ++id) {
    const Variable& variable = model.variables[id];
    if (!variable.is_latent()) continue;
    if (!variable.update || !variable.update->start(session)) session.reset_to_prior(id);
    if (const auto found = given.find(id); found != given.end()) {
      std::vector<Table> natural = session.belief(id).natural;
      natural[0] = found->second;
      session.set(id, {}, natural);
    }
  }
  if (!random) return;

  // A start given to a neighbour breaks the symmetry already, and would be lost to a random one.
  const auto neighbour_is_given = [&](VarId id) {
    for (const Edge& edge : model.variables[id].edges) {
      if (model.graph.factors[edge.factor].child() == id) continue;
      for (const Port& port : model.graph.factors[edge.factor].ports)
        for (const VarId source : model.graph.random_sources(port.variable))
          if (given.contains(source)) return true;
    }
    return false;
  };
  for (VarId id = 0; id < std::ssize(model.variables); ++id) {
    const Variable& variable = model.variables[id];
    if (!variable.starter || given.contains(id) || (searching && variable.searched)) continue;
    if (neighbour_is_given(id)) {
      for (Index step = 0; step < variable.steps(); ++step) session.update(id, {variable.loop, step});
    } else {
      variable.starter(session, *random);
    }
  }
}

void audit_messages(Session& session) {
  const Model& model = session.model();
  const State original = session.state();
  for (const Stage& stage : model.schedule) {
    const Slice slice{stage.loop, 0};
    for (const VarId id : stage.variables) {
      const Variable& variable = model.variables[id];
      if (!variable.linear) continue;
      session.update(id, slice);
      const std::shared_ptr<const Belief> old = session.state().beliefs[id];
      const double before = session.local_elbo({id}, slice) - session.entropy(id, slice);
      // Half of the messages make a wider posterior that is still proper.
      std::vector<Table> halved = old->natural;
      for (Table& table : halved) table /= 2;
      session.set(id, slice, halved);
      const double after = session.local_elbo({id}, slice) - session.entropy(id, slice);

      // The energy is linear in the moments, with the messages as its slopes.
      const Belief& now = session.belief(id);
      double predicted = 0, size = std::abs(before) + std::abs(after);
      for (std::size_t p = 0; p < variable.parts.size(); ++p) {
        Elements(variable.parts[p].plates, slice).each_run([&](Index first, Index length) {
          const auto natural = old->natural[p].middleRows(first, length);
          const auto moments = now.moments[p].middleRows(first, length);
          const auto old_moments = old->moments[p].middleRows(first, length);
          predicted += (natural * (moments - old_moments)).sum();
          size += (natural.abs() * (moments.abs() + old_moments.abs())).sum();
        });
      }
      session.restore(original);
      const double error = std::abs(after - before - predicted);
      for (const Edge& edge : variable.edges) size += 1e-6 * model.factors[edge.factor]->magnitude(session);
      if (error > 1e-6 * (size + 1)) {
        throw InferenceError(
            fmt::format("{} is wrong: a move changed the energy by {:.6g}, not by the {:.6g} that its "
                        "messages promise. {}",
                        update_text(model, id, slice), after - before, predicted, likely_cause));
      }
    }
  }
}

}  // namespace vmp::detail
