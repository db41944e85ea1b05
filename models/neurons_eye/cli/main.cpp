#include <csignal>

#include "neurons_eye/cli/command.hpp"

int main(int argc, char** argv) {
  // A limit on file size then fails a write, which is reported and cleaned up, rather than ending the
  // process.
  std::signal(SIGXFSZ, SIG_IGN);
  return vmp::neurons_eye::detail::run_command({argv + 1, argv + argc});
}
