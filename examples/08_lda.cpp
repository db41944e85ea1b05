// Latent Dirichlet allocation: each document mixes a few topics, and each topic favours some words.
#include "common.hpp"

int main() {
  const std::vector<std::string> vocabulary{"spike", "axon",  "cortex", "synapse", "prior", "sample",
                                            "bound", "gamma", "flour",  "oven",    "yeast", "crust"};
  Dice dice;
  std::vector<int> document_of_token, words;
  for (int d = 0; d < 60; ++d) {
    for (int i = 0; i < 40; ++i) {
      document_of_token.push_back(d);
      words.push_back(4 * (dice.uniform() < 0.8 ? d % 3 : dice.below(3)) + dice.below(4));
    }
  }

  vmp::Graph g;
  auto document = g.plate("document", 60), topic = g.plate("topic", 3), term = g.plate("term", 12);
  auto token = g.rows("token", {{document, document_of_token}});
  auto theta = dirichlet(g, "theta", {document}, topic, {.concentration = 0.5});
  auto phi = dirichlet(g, "phi", {topic}, term, {.concentration = 0.1});
  auto z = categorical(g, "z", {token}, {.probabilities = theta});
  categorical(g, "word", {token}, {.probabilities = phi[z]}).observe(words);
  auto fit = vmp::infer(g, {.restarts = 3, .tolerance = 1e-7});

  std::vector<int> themes;
  for (int k = 0; k < 3; ++k) {
    fmt::print("topic {}:", k);
    for (int word = 0; word < 12; ++word) {
      if (fit[phi].mean()(k, word) < 0.1) continue;
      fmt::print(" {}", vocabulary[word]);
      themes.push_back(word / 4);
    }
    fmt::print("\n");
  }
  bool pure = themes.size() == 12;
  for (std::size_t i = 0; i < themes.size(); ++i) pure = pure && themes[i] == themes[i / 4 * 4];
  claim(pure, "each topic holds the four words of one theme");
}
