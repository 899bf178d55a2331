#pragma once

// The whole public interface.
#include "hbvm/error.hpp"
#include "hbvm/matrix_equation.hpp"
#include "hbvm/models.hpp"
#include "hbvm/options.hpp"
#include "hbvm/output.hpp"
#include "hbvm/simulation.hpp"
#include "hbvm/systems.hpp"
#include "hbvm/tableau.hpp"
