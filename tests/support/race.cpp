// A race on purpose: unless ThreadSanitizer reports it, its silence about the tests means nothing.
#include <vmp/plugin/numerics.hpp>

int main() {
  volatile vmp::Index last = 0;
  vmp::plugin::for_blocks(2, 1, [&](vmp::Index begin, vmp::Index) { last = begin; });
}
