// A graph compiled for its data. It does not change during inference: all state is in a Session.
#pragma once

#include "vmp/detail/declarations.hpp"

namespace vmp::detail {

class Session;
class Run;

/// A term of the log joint density over whole variables.
class Factor {
 public:
  virtual ~Factor() = default;

  /// Its expectation under q. It may leave out terms that do not involve `slice`.
  virtual double energy(Session& session, const Slice& slice) const = 0;

  /// Adds the gradient of the energy in the moments of the variable at `port` to `message`, which has a
  /// table for each part. Rows outside `slice` are never read, and may be left wrong.
  virtual void send(Session& session, int port, const Slice& slice, std::vector<Table>& message) const = 0;

  /// The size of the terms that cancel in the energy, which sets its rounding error.
  virtual double magnitude(Session& session) const = 0;

  /// Draws the child given point-mass parents, if that takes less memory than a message to it would.
  virtual bool draw(Session& /*session*/, Random& /*random*/, double* /*values*/) const { return false; }
};

/// Stands in for a variable's plain update, to move others with it or because it is not conjugate.
/// It must never lower the ELBO.
class Update {
 public:
  virtual ~Update() = default;

  virtual void run(Session& session, const Slice& slice) const = 0;
  /// Gives the variable its first belief, or returns false to have it start at its prior.
  virtual bool start(Session& /*session*/) const { return false; }
  /// The other variables that it moves.
  virtual std::vector<VarId> partners() const { return {}; }
};

/// Moves a variable away from a symmetric start.
using Starter = std::function<void(Session&, Random&)>;

/// Looks for a better optimum than sweeps alone would reach. `fresh` is false when a fit is resumed.
using Search = std::function<void(Run&, bool fresh)>;

/// A way from a variable to a factor: directly, or through the deterministic variable `function`.
struct Edge {
  FactorId factor;
  int port;
  VarId function = -1;
};

struct Variable : VariableDeclaration {
  std::vector<Part> parts{};
  std::vector<Edge> edges{};
  std::optional<Plate> loop{};  ///< The plate along which it is updated step by step.
  /// How many observations each row of its moments sums over: 0 where missing. Empty means one each.
  Column weights{};
  /// Set for an observed indicator with no children, whose moments are then one column of indices.
  bool indexed = false;
  /// Cleared by a node whose energy is not linear in these moments, or which lays them out its own way.
  bool linear = true;
  std::shared_ptr<const Update> update{};
  Starter starter{};
  bool searched = false;            ///< Whether a search, when it runs, takes the place of the starter.
  std::shared_ptr<Belief> known{};  ///< The point mass of its values, if any port needs it.

  bool is_latent() const { return !values && !function; }
  Index steps() const { return loop ? loop->size() : 1; }
  Values value_rows() const;
  /// A belief of the right size, all zeros.
  Belief blank() const;
};

/// Updates to run in order: once, or for each step of `loop`.
struct Stage {
  std::optional<Plate> loop;
  std::vector<VarId> variables;
};
using Schedule = std::vector<Stage>;

class Model {
 public:
  enum class Purpose { inference, sampling };

  /// For sampling, observations are set aside and nothing is pooled.
  Model(const Declarations& declarations, Purpose purpose);

  const Declarations graph;
  const Purpose purpose;
  std::vector<Variable> variables;
  std::vector<std::unique_ptr<Factor>> factors;
  std::vector<Search> searches;
  std::vector<Plate> loops;
  Schedule schedule;

  /// The factors of which `variable` is the child.
  std::vector<FactorId> priors(VarId variable) const;
  /// The latent variables that `variable` is computed from; itself if it is latent.
  std::vector<VarId> latent_sources(VarId variable) const;
  /// How many of the edges of `variable` lead to a factor of `other`.
  Index shared_factors(VarId variable, VarId other) const;
  Place place(const Port& port) const;
  int loop_index(const Plate& plate) const;

 private:
  void connect(const Port& port, FactorId factor, int index, VarId function);
  void find_loops();
  void fix_known_values();
};

Schedule derive_schedule(const Model& model);
/// Groups neighbours in `order` that share a loop.
Schedule schedule_in_order(const Model& model, const std::vector<VarId>& order);
std::string schedule_text(const Model& model, const Schedule& schedule);

}  // namespace vmp::detail
