#include "src/engine/messages/session.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "src/engine/messages/derive.hpp"
#include "src/engine/messages/rows.hpp"
#include "src/formula/functions/functions.hpp"
#include "vmp/detail/parallel.hpp"

namespace vmp::detail {
namespace {

constexpr Index numbers_per_thread = 65536;

template <class Number>
void zero_slice(const Vertex& variable, const Slice& slice, MessageOf<Number>& tables) {
  tables.resize(variable.parts.size());
  for (std::size_t p = 0; p < tables.size(); ++p) {
    const Part& part = variable.parts[p];
    TableOf<Number>& table = tables[p];
    table.resize(count(part.plates), total_width(part.statistics));
    if (slice.plate) {
      zero_rows(Elements(part.plates, slice), table);
    } else {
      for_blocks(table.size(), numbers_per_thread,
                 [&](Index begin, Index end) { std::fill(table.data() + begin, table.data() + end, 0.0); });
    }
  }
}

template <class Number>
void add_up_slice(const Shards& shards, const Vertex& variable, const Slice& slice,
                  MessageOf<Number>& tables) {
  const auto each_run = [&](const auto& visit) {
    for (std::size_t p = 0; p < tables.size(); ++p)
      for (Index column = 0; column < tables[p].cols(); ++column)
        Elements(variable.parts[p].plates, slice).each_run([&](Index first, Index length) {
          visit(tables[p].data() + column * tables[p].rows() + first, length);
        });
  };
  std::vector<Number> numbers;
  each_run([&](const Number* run, Index length) { numbers.insert(numbers.end(), run, run + length); });
  add_up(shards, numbers);
  const Number* next = numbers.data();
  each_run([&](Number* run, Index length) { std::copy_n(std::exchange(next, next + length), length, run); });
}

/// Adds `weight` times the rows in `slice` of `addend`.
template <class Number, class Other>
void add_slice(const Vertex& variable, const Slice& slice, double weight, const MessageOf<Other>& addend,
               MessageOf<Number>& sum) {
  for (std::size_t p = 0; p < sum.size(); ++p) {
    for (Index column = 0; column < sum[p].cols(); ++column) {
      Elements(variable.parts[p].plates, slice).each([&](Index row) {
        sum[p](row, column) += static_cast<Number>(weight * addend[p](row, column));
      });
    }
  }
}

/// Turns one process's terms of the ELBO into those of all. Every process computes the terms that are not
/// sharded, which shows whether they still agree. The first one's count, so that all go by the same numbers.
void add_up_terms(const Model& model, std::vector<double>& terms) {
  const auto common = [&] {
    double total = 0;
    for (VarId id = 0; id < model.size(); ++id) total += model.variables[id].shards ? 0 : terms[id];
    return total;
  };
  terms.push_back(common() / model.shards.size());
  for (VarId id = 0; id < model.size() && model.shards.rank() > 0; ++id)
    if (!model.variables[id].shards) terms[id] = 0;
  model.shards.add_up(terms);
  if (std::abs(terms.back() - common()) > 1e-6 * (1 + std::abs(terms.back()))) {
    throw Error(
        "the processes have come to differ on the variables that they share. Give all the same options, and "
        "let a plug-in draw the same random numbers in each");
  }
  terms.pop_back();
}

}  // namespace

Session::Session(const Model& model)
    : free(model.size(), true), prior_shares(model.size(), 1.0), model_(&model) {
  state_.beliefs.resize(model.size());
  for (const Plate& loop : model.loops) state_.skipped.emplace_back(loop.size(), false);
}

Session::Session(const Model& model, State state) : Session(model) {
  state_ = std::move(state);
  for (const auto& belief : state_.beliefs)
    if (belief) clock_ = std::max(clock_, belief->stamp);
}

void Session::restore(State state) {
  state_ = std::move(state);
  ++changes_;
  received_.renew_bounds();
}

const Tracked& Session::operator[](VarId id) {
  const Vertex& variable = model_->variables[id];
  if (variable.function) return derive(id);
  if (variable.known) return *variable.known;
  return state_.beliefs[id] ? *state_.beliefs[id] : unshare(id);
}

const Tracked& Session::derive(VarId id) {
  const Vertex& variable = model_->variables[id];
  Derived& derived = derived_[id];
  if (derived.checked_at == changes_) return derived.belief;
  if (derived.belief.moments.empty()) {
    derived = {variable.blank(), std::vector<std::vector<Stamp>>(variable.steps())};
  }
  std::vector<Stamp> stamps;
  for (Index step = 0; step < variable.steps(); ++step) {
    const Slice slice{variable.loop, step};
    stamps.clear();
    for (const Port& input : variable.inputs)
      stamps.push_back(stamp(input.variable, slice_through(variable, input, slice)));
    if (stamps == derived.input_stamps[step]) continue;
    derive_forward(*this, id, slice, derived.belief);
    derived.input_stamps[step] = stamps;
    restamp(derived.belief, variable, slice);
  }
  derived.checked_at = changes_;
  return derived.belief;
}

Tracked& Session::unshare(VarId id) {
  std::shared_ptr<Tracked>& belief = state_.beliefs[id];
  if (!belief) belief = std::make_shared<Tracked>(model_->variables[id].blank());
  if (belief.use_count() > 1) belief = std::make_shared<Tracked>(*belief);
  return *belief;
}

void Session::restamp(Tracked& belief, const Vertex& variable, const Slice& slice) {
  belief.stamp = ++clock_;
  if (own_slice(variable, slice).plate) {
    belief.step_stamps[slice.step] = belief.stamp;
  } else {
    std::ranges::fill(belief.step_stamps, belief.stamp);
  }
}

Tracked& Session::edit(VarId id, const Slice& slice) {
  Tracked& belief = unshare(id);
  restamp(belief, model_->variables[id], slice);
  ++changes_;
  received_.note_edit();
  return belief;
}

void Session::replace(VarId id, Belief belief, double entropy) {
  state_.beliefs[id] = std::make_shared<Tracked>(Tracked{std::move(belief), {entropy}, 0, {0}});
  edit(id);
}

Stamp Session::stamp(VarId id, const Slice& slice) {
  const Vertex& variable = model_->variables[id];
  if (variable.values) return 1;
  const Tracked& current = (*this)[id];
  return slice.plate && slice.plate == variable.loop ? current.step_stamps[slice.step] : current.stamp;
}

template <class Number>
void Session::add_messages(VarId id, const Slice& slice, const FactorFilter& filter, MessageOf<Number>& sum) {
  const Vertex& variable = model_->variables[id];
  zero_slice(variable, own_slice(variable, slice), sum);
  const auto add_from = [&](bool other_shards) {
    bool any = false;
    for (const Edge& edge : variable.edges) {
      if ((filter && !filter(edge.factor)) || (!variable.shards && model_->is_sharded(edge)) != other_shards)
        continue;
      add_message(id, edge, own_slice(variable, slice), sum);
      any = true;
    }
    return any;
  };
  if (model_->shards && add_from(true))
    add_up_slice(model_->shards, variable, own_slice(variable, slice), sum);
  add_from(false);
}

template <class Number>
void Session::add_message(VarId id, const Edge& edge, const Slice& slice, MessageOf<Number>& sum) {
  const auto* sender = model_->compilation.precise || model_->variables[id].precise
                           ? dynamic_cast<const PreciseSender*>(model_->factors[edge.factor].get())
                           : nullptr;
  const bool is_sent_precisely = edge.function >= 0 ? model_->variables[edge.function].precise
                                                    : sender && sender->has_precise_messages();
  const double weight = edge.function < 0 && edge.port == 0 ? prior_shares[id] : 1;
  if (is_sent_precisely == is_precise<Number> && weight == 1) return send(edge, slice, sum);
  const auto add_in = [&]<class Sent>(Sent) {
    MessageOf<Sent> message;
    zero_slice(model_->variables[id], {}, message);
    send(edge, slice, message);
    add_slice(model_->variables[id], slice, weight, message, sum);
  };
  is_sent_precisely ? add_in(Precise()) : add_in(0.0);
}

template <class Number>
void Session::send(const Edge& edge, const Slice& slice, MessageOf<Number>& sum) {
  if (edge.function >= 0) {
    const Vertex& function = model_->variables[edge.function];
    const auto received = [&] {
      return std::move(
          messages_in<Number>(edge.function, slice_through(function, model_->port(edge), slice))[0]);
    };
    if constexpr (!is_precise<Number>) {
      if (is_reduction(function))
        return derive_backward(*this, edge.function, edge.port, slice,
                               received_.of(*this, edge.function, received), sum);
    }
    derive_backward(*this, edge.function, edge.port, slice, received(), sum);
  } else if constexpr (is_precise<Number>) {
    static_cast<const PreciseSender&>(*model_->factors[edge.factor])
        .send_precisely(*this, edge.port, slice, sum);
  } else {
    model_->factors[edge.factor]->send(*this, edge.port, slice, sum);
  }
}

template <class Number>
MessageOf<Number> Session::messages_in(VarId id, const Slice& slice, const FactorFilter& filter) {
  MessageOf<Number> sum;
  if (is_precise<Number> || !model_->variables[id].precise) {
    add_messages(id, slice, filter, sum);
  } else {
    // Large messages may cancel, so they are added before they are rounded.
    for (const PreciseTable& table : messages_in<Precise>(id, slice, filter))
      sum.emplace_back(table.cast<Number>());
  }
  return sum;
}

template MessageOf<double> Session::messages_in(VarId, const Slice&, const FactorFilter&);
template MessageOf<Precise> Session::messages_in(VarId, const Slice&, const FactorFilter&);

std::vector<Table> Session::messages(VarId id, const Slice& slice, const FactorFilter& filter) {
  return messages_in<double>(id, slice, filter);
}

void Session::set(VarId id, const Slice& slice, const std::vector<Table>& natural) {
  if (!try_set(id, slice, natural)) explain_failure(id, own_slice(model_->variables[id], slice));
}

bool Session::try_set(VarId id, const Slice& slice, const std::vector<Table>& natural) {
  const Vertex& variable = model_->variables[id];
  Tracked& belief = unshare(id);
  if (variable.precise) return try_set_precisely(id, slice, with_remainders(natural, belief));
  for (std::size_t p = 0; p < variable.parts.size(); ++p) {
    copy_rows(Elements(variable.parts[p].plates, own_slice(variable, slice)), natural[p], belief.natural[p]);
  }
  return refresh_moments(id, slice);
}

void Session::set_precisely(VarId id, const Slice& slice, const std::vector<PreciseTable>& natural) {
  if (!try_set_precisely(id, slice, natural)) explain_failure(id, own_slice(model_->variables[id], slice));
}

bool Session::try_set_precisely(VarId id, const Slice& slice, const std::vector<PreciseTable>& natural) {
  put_natural(model_->variables[id], slice, natural, unshare(id));
  return refresh_moments(id, slice);
}

void Session::set_to_messages(VarId id, const Slice& slice) {
  if (!model_->variables[id].colours.empty()) {
    set_colours_to_messages(id, slice);
  } else if (model_->variables[id].precise) {
    set_precisely(id, slice, messages_in<Precise>(id, slice));
  } else if (own_slice(model_->variables[id], slice).plate) {
    const ReceivedMessages::PlainUpdate holding_bounds(received_, id, slice.step);
    std::vector<Table>& sum = scratch_[id];
    add_messages(id, slice, {}, sum);
    set(id, slice, sum);
  } else {
    add_messages(id, slice, {}, unshare(id).natural);
    if (!refresh_moments(id, slice)) explain_failure(id, {});
  }
}

void Session::set_colours_to_messages(VarId id, const Slice& slice) {
  const Vertex& variable = model_->variables[id];
  const Elements elements(variable.plates, own_slice(variable, slice));
  const auto with_colour = [&](int colour, const auto& proposed, auto natural) {
    elements.each([&](Index element) {
      if (variable.colours[element] == colour) natural[0].row(element) = proposed[0].row(element);
    });
    return natural;
  };
  for (int colour = 0, last = std::ranges::max(variable.colours); colour <= last; ++colour) {
    if (variable.precise) {
      set_precisely(id, slice,
                    with_colour(colour, messages_in<Precise>(id, slice), precise_natural((*this)[id])));
    } else {
      set(id, slice, with_colour(colour, messages(id, slice), (*this)[id].natural));
    }
  }
}

void Session::set_to_prior(VarId id, const Slice& slice) {
  const FactorFilter is_prior = [&](FactorId factor) { return model_->child(factor) == id; };
  if (model_->variables[id].precise)
    return set_precisely(id, slice, messages_in<Precise>(id, slice, is_prior));
  set(id, slice, messages(id, slice, is_prior));
}

bool Session::refresh_moments(VarId id, const Slice& slice) {
  const Vertex& variable = model_->variables[id];
  Tracked& belief = edit(id, slice);
  const bool one_step = own_slice(variable, slice).plate.has_value();
  const Index first = one_step ? slice.step : 0, last = one_step ? slice.step + 1 : variable.steps();
  bool is_proper = true;
  for (Index step = first; step < last && is_proper; ++step) {
    std::vector<Elements> elements;
    for (const Part& part : variable.parts) elements.emplace_back(part.plates, Slice{variable.loop, step});
    variable.apply_labels(belief.natural[0], elements[0]);
    belief.entropy[step] = variable.family->update(belief, elements);
    is_proper = std::isfinite(belief.entropy[step]);
  }
  return !variable.shards.any(!is_proper);
}

void Session::explain_failure(VarId id, const Slice& slice) {
  const Vertex& variable = model_->variables[id];
  const std::string opening = fmt::format("the update of {} failed", model_->graph.cite(id));
  // The failed update spoiled these moments, and would make every message look guilty.
  for (Table& moments : edit(id).moments) moments = moments.isFinite().select(moments, 0.5);
  for (const Edge& edge : variable.edges) {
    const std::vector<Table> message = messages(id, slice, only(edge.factor));
    for (std::size_t p = 0; p < message.size(); ++p) {
      Elements(variable.parts[p].plates, slice).each([&](Index element) {
        if (message[p].row(element).allFinite()) return;
        throw InferenceError(
            fmt::format("{}: the message from the factor of {} is NaN or infinite at element {} ({})",
                        opening, model_->graph.cite(model_->graph.factors[edge.factor].child()), element,
                        element_text(variable.parts[p].plates, element)));
      });
    }
  }
  throw InferenceError(fmt::format("{}: its start or its messages give no proper {} distribution", opening,
                                   variable.family->name()));
}

double Session::entropy(VarId id, const Slice& slice) {
  const Vertex& variable = model_->variables[id];
  if (!variable.is_latent()) return 0;
  const std::vector<double>& entropy = (*this)[id].entropy;
  return own_slice(variable, slice).plate ? entropy[slice.step]
                                          : std::accumulate(entropy.begin(), entropy.end(), 0.0);
}

double Session::energy(FactorId factor, const Slice& slice) {
  received_.renew_bounds();
  return prior_shares[model_->child(factor)] * model_->factors[factor]->energy(*this, slice);
}

std::vector<double> Session::elbo_terms() {
  std::vector<double> terms(model_->variables.size());
  for (VarId id = 0; id < std::ssize(terms); ++id) terms[id] = entropy(id);
  for (FactorId id = 0; id < std::ssize(model_->factors); ++id)
    terms[model_->graph.factors[id].child()] += energy(id);
  if (model_->shards) add_up_terms(*model_, terms);
  return terms;
}

double Session::local_elbo(const std::vector<VarId>& variables, const Slice& slice,
                           const FactorFilter& filter) {
  // A variable that is not in the slice's loop involves all of its factors' terms.
  std::map<FactorId, bool> is_whole;
  double common = 0, own = 0;
  bool is_sharded = false;
  const auto add = [&](VarId owner, double term) {
    is_sharded = is_sharded || model_->variables[owner].shards;
    (model_->variables[owner].shards ? own : common) += term;
  };
  for (const VarId id : variables) {
    add(id, entropy(id, slice));
    for (const FactorId factor : model_->variables[id].factors)
      if (!filter || filter(factor)) is_whole[factor] |= model_->variables[id].loop != slice.plate;
  }
  for (const auto& [factor, whole] : is_whole)
    add(model_->child(factor), energy(factor, whole ? Slice{} : slice));
  return is_sharded ? common + model_->shards.sum(own) : common;
}

bool Session::is_skipped(const Slice& slice) const {
  return slice.plate && state_.skipped[model_->loop_index(*slice.plate)][slice.step];
}

void Session::skip(const Slice& slice, bool skipped) {
  state_.skipped[model_->loop_index(*slice.plate)][slice.step] = skipped;
}

}  // namespace vmp::detail
