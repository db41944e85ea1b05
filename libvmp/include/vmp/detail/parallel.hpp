#pragma once

#include "vmp/plugin/numerics.hpp"
#include "vmp/plugin/threads.hpp"
