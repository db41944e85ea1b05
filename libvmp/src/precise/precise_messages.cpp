#include "src/precise/precise_messages.hpp"

#include <cmath>

#include "src/engine/messages/derive.hpp"
#include "src/precise/precise_factor.hpp"

namespace vmp::detail {
namespace {

const std::vector<PrecisePort>& precise_inputs(Session& session, const Vertex& function) {
  auto& ports = session.cache<std::vector<PrecisePort>>(&function.precise);
  if (ports.empty())
    for (const Port& input : function.inputs) ports.emplace_back(session.model(), input, function.plates);
  return ports;
}

const PreciseFunction& precise_rule(const Vertex& function) {
  return dynamic_cast<const PreciseFunction&>(*function.function);
}

/// The message along an edge whose rule knows only doubles.
std::vector<Table> plain_message(Session& session, const Vertex& variable, const Edge& edge,
                                 const Slice& slice) {
  std::vector<Table> message;
  message.reserve(variable.parts.size());
  for (const Part& part : variable.parts)
    message.emplace_back(Table::Zero(count(part.plates), total_width(part.statistics)));
  if (edge.function < 0) {
    session.model().factors[edge.factor]->send(session, edge.port, slice, message);
  } else {
    derive_backward(session, edge.function, edge.port, slice, session.messages(edge.function, slice),
                    message);
  }
  return message;
}

std::vector<PreciseTable> joined_tables(const std::vector<Table>& values, const Belief& belief,
                                        std::size_t (*remainders)(std::size_t)) {
  std::vector<PreciseTable> tables;
  tables.reserve(values.size());
  for (std::size_t p = 0; p < values.size(); ++p) {
    PreciseTable& table = tables.emplace_back(values[p].cast<Precise>());
    for (Index i = 0; i < table.size(); ++i) table(i).remainder = belief.extra[remainders(p)](i);
  }
  return tables;
}

}  // namespace

void derive_precisely(Session& session, VarId id, const Slice& slice, Belief& result) {
  const Vertex& function = session.model().variables[id];
  each_precise_block(session, precise_inputs(session, function), {function.plates, slice}, 0,
                     [&](const CellRange& range, PreciseBlocks& in) {
                       PreciseBlock out(function.parts[0].statistics, range.rows);
                       precise_rule(function).forward(in, out);
                       const PreciseTable& moments = out.detail_table();
                       for (Index row = 0; row < range.rows; ++row)
                         for (Index column = 0; column < moments.cols(); ++column)
                           set_moment(result, 0, range[row], column, moments(row, column));
                     });
}

void send_back_precisely(Session& session, const Edge& edge, const Slice& wanted,
                         std::vector<PreciseTable>& message) {
  const Vertex& function = session.model().variables[edge.function];
  const std::vector<PrecisePort>& inputs = precise_inputs(session, function);
  const PreciseTable received = std::move(precise_messages(session, edge.function, wanted)[0]);
  each_precise_block(session, inputs, {function.plates, own_slice(function, wanted)}, 0,
                     [&](const CellRange& range, PreciseBlocks& in) {
                       PreciseBlock incoming(function.parts[0].statistics, range.rows);
                       for (Index row = 0; row < range.rows; ++row)
                         incoming.detail_table().row(row) = received.row(range[row]);
                       PreciseBlock out = inputs[edge.port].zeros(range.rows);
                       if (wanted.plate && wanted.plate == function.inputs[edge.port].fold)
                         out.detail_want(wanted.step);
                       precise_rule(function).backward(edge.port, in, incoming, out);
                       inputs[edge.port].scatter(out, range, message);
                     });
}

std::vector<PreciseTable> precise_messages(Session& session, VarId id, const Slice& slice,
                                           const FactorFilter& filter) {
  const Model& model = session.model();
  const Vertex& variable = model.variables[id];
  const Slice wanted = own_slice(variable, slice);
  std::vector<PreciseTable> sum = precise_zeros(variable);
  for (const Edge& edge : variable.edges) {
    if (filter && !filter(edge.factor)) continue;
    const bool is_direct = edge.function < 0;
    const auto* factor = dynamic_cast<const PreciseSender*>(model.factors[edge.factor].get());
    std::vector<PreciseTable> message = precise_zeros(variable);
    if (is_direct && factor) {
      factor->send_precisely(session, edge.port, message);
    } else if (!is_direct && model.variables[edge.function].precise) {
      send_back_precisely(session, edge, wanted, message);
    } else {
      const std::vector<Table> plain = plain_message(session, variable, edge, wanted);
      for (std::size_t p = 0; p < sum.size(); ++p) message[p] = plain[p].cast<Precise>();
    }
    const Precise share = is_direct && edge.port == 0 ? session.prior_shares[id] : 1;
    for (std::size_t p = 0; p < sum.size(); ++p) sum[p] += share * message[p];
  }
  return sum;
}

std::vector<PreciseTable> precise_natural(const Belief& belief) {
  return joined_tables(belief.natural, belief, natural_remainders);
}

std::vector<PreciseTable> precise_moments(const Belief& belief) {
  return joined_tables(belief.moments, belief, moment_remainders);
}

void put_natural(const Variable& variable, const Slice& slice, const std::vector<PreciseTable>& natural,
                 Belief& belief) {
  for (std::size_t p = 0; p < natural.size(); ++p) {
    Elements(variable.parts[p].plates, own_slice(variable, slice)).each([&](Index row) {
      for (Index column = 0; column < natural[p].cols(); ++column) {
        belief.natural[p](row, column) = natural[p](row, column).value;
        belief.extra[natural_remainders(p)](row, column) = natural[p](row, column).remainder;
      }
    });
  }
}

std::vector<PreciseTable> with_remainders(const std::vector<Table>& natural, const Belief& belief) {
  std::vector<PreciseTable> result;
  for (std::size_t p = 0; p < belief.natural.size(); ++p) {
    PreciseTable& table = result.emplace_back(natural[p].cast<Precise>());
    for (Index i = 0; i < table.size(); ++i) {
      int exponent = 0, old_exponent = 0;
      if (std::frexp(natural[p](i), &exponent) == std::frexp(belief.natural[p](i), &old_exponent))
        table(i).remainder = std::ldexp(belief.extra[natural_remainders(p)](i), exponent - old_exponent);
    }
  }
  return result;
}

}  // namespace vmp::detail
