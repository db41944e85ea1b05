// How good is each player, from who beat whom? A game compares two elements of one variable, and data say
// which.
#include "common.hpp"

int main() {
  constexpr int players = 20, games = 1500;
  Dice dice;
  std::vector<double> truth, home, away, won;
  while (std::ssize(truth) < players) truth.push_back(dice.normal());
  while (std::ssize(won) < games) {
    const int first = dice.below(players), second = (first + 1 + dice.below(players - 1)) % players;
    home.push_back(first);
    away.push_back(second);
    won.push_back(dice.normal(truth[first] - truth[second]) > 0 ? 1 : 0);
  }

  vmp::Graph g;
  auto player = g.plate("player", players), game = g.plate("game", games);
  auto skill = normal(g, "skill", {player}, {.mean = 0, .precision = 1});
  auto lead = skill[vmp::data({game}, home)] - skill[vmp::data({game}, away)];
  bernoulli(g, "won", {game}, {.probability = probit(lead)}).observe(won);
  auto fit = vmp::infer(g, {.tolerance = 1e-8});

  // Games tell only of differences, so the skills are found up to their mean.
  double level = 0;
  for (const double each : truth) level += each / players;
  for (double& each : truth) each -= level;
  plot("true", truth);
  plot("found", fit[skill].mean());
  claim(distance(fit[skill].mean(), truth) < 0.2, "the skills are found to within 0.2");
}
