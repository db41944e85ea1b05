#include "src/engine/messages/derive.hpp"

#include "src/engine/messages/blocks.hpp"
#include "src/engine/messages/rows.hpp"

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

Index rows_of(const Blocks& inputs) { return std::ranges::max_element(inputs, {}, &Block::rows)->rows(); }

}  // namespace

void derive_forward(Session& session, VarId id, const Slice& slice, Belief& result) {
  const Vertex& variable = session.model().variables[id];
  const FunctionPorts& ports = ports_of(session, id);
  const Elements cells(variable.plates, slice);
  zero_rows(cells, result.moments[0]);
  BlockLoop(session, ports.inputs, cells, 0).scatter(*ports.result, result.moments, [&](Index, Blocks& in) {
    Block out = zero_block(ports.result->statistics(), rows_of(in));
    variable.function->forward(in, out);
    return out;
  });
}

void derive_backward(Session& session, VarId id, int input, const Slice& wanted,
                     const std::vector<Table>& received, std::vector<Table>& message) {
  const Vertex& variable = session.model().variables[id];
  const FunctionPorts& ports = ports_of(session, id);
  const Elements cells(variable.plates, own_slice(variable, wanted));
  const BlockLoop loop(session, ports.inputs, cells, 0);
  loop.scatter(ports.inputs[input], message, [&](Index first, Blocks& in) {
    Block incoming(ports.result->statistics(), rows_of(in));
    ports.result->gather(received[0], cells, first, incoming);
    Block out = zero_block(ports.inputs[input].statistics(), in[input].rows());
    if (wanted.plate && wanted.plate == variable.inputs[input].fold) out.detail_want(wanted.step);
    variable.function->backward(input, in, incoming, out);
    return out;
  });
}

}  // namespace vmp::detail
