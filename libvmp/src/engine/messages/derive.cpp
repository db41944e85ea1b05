#include "src/engine/messages/derive.hpp"

#include "src/engine/messages/blocks.hpp"
#include "src/formula/functions/functions.hpp"

namespace vmp::detail {
namespace {

/// A function's inputs, then its own result.
struct FunctionPorts {
  std::vector<Access> inputs;
  std::optional<Access> result;
};

const FunctionPorts& ports_of(Session& session, VarId id) {
  const Vertex& variable = session.model().variables[id];
  auto& ports = session.cache<FunctionPorts>(&variable.inputs);
  if (!ports.result) {
    for (const Port& input : variable.inputs)
      ports.inputs.emplace_back(session.model(), input, variable.plates);
    ports.result.emplace(session.model(), Port{id, "", variable.parts[0].statistics}, variable.plates);
  }
  return ports;
}

template <class AnyBlock>
Index rows_of(const std::vector<AnyBlock>& inputs) {
  return std::ranges::max_element(inputs, {}, &AnyBlock::rows)->rows();
}

template <class Number>
void forward_by_blocks(Session& session, VarId id, const Slice& slice, Belief& result) {
  const Vertex& variable = session.model().variables[id];
  const auto& rule = dynamic_cast<const FunctionOf<Number>&>(*variable.function);
  const FunctionPorts& ports = ports_of(session, id);
  const Elements cells(variable.plates, slice);
  BlockLoop<Number>(session, ports.inputs, cells, 0).each([&](Index first, BlocksOf<Number>& in) {
    BlockOf<Number> out = zero_block<Number>(ports.result->statistics(), rows_of(in));
    rule.forward(in, out);
    const auto& moments = out.detail_table();
    if constexpr (!is_precise<Number>) {
      if (cells.runs == 1) return void(result.moments[0].middleRows(cells[first], moments.rows()) = moments);
    }
    for (Index row = 0; row < moments.rows(); ++row)
      for (Index column = 0, cell = cells[first + row]; column < moments.cols(); ++column)
        set_moment<Number>(result, 0, cell, column, moments(row, column));
  });
}

}  // namespace

void derive_forward(Session& session, VarId id, const Slice& slice, Belief& result) {
  const Vertex& variable = session.model().variables[id];
  if (const auto* whole = dynamic_cast<const WholeFunction*>(variable.function.get()))
    return whole->derive(session, id, slice, result);
  (variable.precise ? forward_by_blocks<Precise> : forward_by_blocks<double>)(session, id, slice, result);
}

template <class Number>
void derive_backward(Session& session, VarId id, int input, const Slice& wanted,
                     const TableOf<Number>& received, MessageOf<Number>& message) {
  const Vertex& variable = session.model().variables[id];
  const Slice slice = slice_through(variable, variable.inputs[input], wanted);
  if (const auto* whole = dynamic_cast<const WholeFunction*>(variable.function.get())) {
    return whole->send_back(session, id, input, is_reduction(variable) ? wanted : slice, received,
                            message[session.model().place(variable.inputs[input]).part]);
  }
  const auto& rule = dynamic_cast<const FunctionOf<Number>&>(*variable.function);
  const FunctionPorts& ports = ports_of(session, id);
  const Access &to = ports.inputs[input], &result = *ports.result;
  const Elements cells(variable.plates, slice);
  BlockLoop<Number>(session, ports.inputs, cells, 0)
      .scatter(to, message[to.part()], [&](Index first, BlocksOf<Number>& in) {
        BlockOf<Number> incoming(result.statistics(), rows_of(in));
        result.gather(received, cells, first, incoming);
        BlockOf<Number> out = zero_block<Number>(to.statistics(), in[input].rows());
        if (wanted.plate && wanted.plate == variable.inputs[input].fold) out.detail_want(wanted.step);
        rule.backward(input, in, incoming, out);
        return out;
      });
}

template void derive_backward(Session&, VarId, int, const Slice&, const Table&, MessageOf<double>&);
template void derive_backward(Session&, VarId, int, const Slice&, const PreciseTable&, MessageOf<Precise>&);

}  // namespace vmp::detail
