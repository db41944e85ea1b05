// How wide a posterior may start. Under a vague prior, a variable inside a link would start where E[exp x]
// overflows, or where a likelihood is flat. So it starts at the prior's centre, and only as wide as leaves
// the energy nearly that of a point mass.
#pragma once

#include "src/engine/messages/session.hpp"

namespace vmp::detail {

/// The number of dimensions of a variable whose posterior keeps its mean when its natural parameters are
/// scaled, as a Gaussian does. 0 for any other.
double location_dimensions(Session& session, VarId variable);

/// The energies of the factors that `filter` chooses among those of a variable. NaN if one cannot be
/// computed.
double local_energy(Session& session, VarId variable, const FactorFilter& filter = {});

class Widths {
 public:
  explicit Widths(Session& session) : session_(session) {}

  /// Makes a variable nearly a point mass, if it has a location and some energy is not linear in it.
  void pinch(VarId variable);
  /// Moves the pinched variables to 0 if that suits the data better than their means. Where the energy is not
  /// finite, it tries shifts of up to a few of their old deviations.
  void recentre();
  /// Gives each pinched variable as much of its width back as the energy allows.
  void widen();

 private:
  struct Pinched {
    VarId id;
    double dimensions;
    std::shared_ptr<Tracked> wide;
  };

  /// Gives it the wide posterior with the deviations halved so many times.
  bool narrow(const Pinched& variable, int halvings);
  double total_energy();
  /// Moves the means of the chosen variables to 0, and returns the total energy.
  double energy_at_zero(const std::function<bool(const Pinched&)>& moves);
  void shift_into_support(Pinched& variable);

  Session& session_;
  std::vector<Pinched> pinched_;
};

}  // namespace vmp::detail
