/* der(x) = gain*u - x for arrays of size n, and y = min(x[1], 1): as much of FMI 3.0 as the tests call.
 * It refuses calls in the wrong mode, and prints to standard output, as real FMUs do. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fmi3FunctionTypes.h"

enum { INSTANTIATED, CONFIGURATION, INITIALIZATION, EVENT, CONTINUOUS };
typedef struct { int mode, gain, limited; size_t n; double u[4], x[4]; } Lags;
#define M ((Lags *)c)
#define REFERENCES fmi3Instance c, const fmi3ValueReference vr[], size_t count
#define ENTER(next) { M->mode = next; return fmi3OK; }

fmi3Instance fmi3InstantiateModelExchange(fmi3String name, fmi3String token, fmi3String resources, fmi3Boolean visible,
                                          fmi3Boolean logging, fmi3InstanceEnvironment e, fmi3LogMessageCallback log) {
    Lags *lags = malloc(sizeof(Lags));
    *lags = (Lags){.gain = 1, .n = 2, .u = {3, 3, 3, 3}};
    printf("Lags is starting\n");
    return lags;
}
void fmi3FreeInstance(fmi3Instance c) { free(c); }
fmi3Status fmi3Terminate(fmi3Instance c) { return fmi3OK; }
fmi3Status fmi3SetTime(fmi3Instance c, double time) { return fmi3OK; }
fmi3Status fmi3EnterConfigurationMode(fmi3Instance c) ENTER(CONFIGURATION)
fmi3Status fmi3ExitConfigurationMode(fmi3Instance c) ENTER(INSTANTIATED)
fmi3Status fmi3EnterInitializationMode(fmi3Instance c, bool a, double b, double start, bool d, double e) ENTER(INITIALIZATION)
fmi3Status fmi3ExitInitializationMode(fmi3Instance c) ENTER(EVENT)
fmi3Status fmi3EnterEventMode(fmi3Instance c) ENTER(EVENT)
fmi3Status fmi3EnterContinuousTimeMode(fmi3Instance c) ENTER(CONTINUOUS)

fmi3Status fmi3UpdateDiscreteStates(fmi3Instance c, bool *again, bool *stop, bool *nominals, bool *states, bool *timed, double *next) {
    M->limited = M->x[0] >= 1;
    *again = *stop = *nominals = *states = *timed = false;
    return M->mode == EVENT ? fmi3OK : fmi3Error;
}
fmi3Status fmi3CompletedIntegratorStep(fmi3Instance c, bool noRollback, bool *event, bool *stop) {
    *event = *stop = false;
    return fmi3OK;
}
fmi3Status fmi3GetEventIndicators(fmi3Instance c, double z[], size_t n) {
    z[0] = M->x[0] - 1;
    return fmi3OK;
}
fmi3Status fmi3GetNominalsOfContinuousStates(fmi3Instance c, double nominal[], size_t n) {
    while (n--) nominal[n] = 1;
    return fmi3OK;
}
static fmi3Status copy(fmi3Instance c, double *to, const double *from, size_t n) {
    if (n != M->n) return fmi3Error;
    memcpy(to, from, n * sizeof(double));
    return fmi3OK;
}
fmi3Status fmi3GetContinuousStates(fmi3Instance c, double x[], size_t n) { return copy(c, x, M->x, n); }
fmi3Status fmi3SetContinuousStates(fmi3Instance c, const double x[], size_t n) { return copy(c, M->x, x, n); }
fmi3Status fmi3GetContinuousStateDerivatives(fmi3Instance c, double dx[], size_t n) {
    while (n--) dx[n] = M->gain * M->u[n] - M->x[n];
    return fmi3OK;
}
fmi3Status fmi3GetFloat64(REFERENCES, double values[], size_t n) {
    double *next = values;
    for (size_t i = 0; i < count; next += vr[i++] == 5 ? 1 : M->n) {
        if (vr[i] == 5) *next = M->limited ? 1 : M->x[0];
        else if (vr[i] == 4) fmi3GetContinuousStateDerivatives(c, next, M->n);
        else copy(c, next, vr[i] == 2 ? M->u : M->x, M->n);
    }
    return next == values + n ? fmi3OK : fmi3Error;
}
fmi3Status fmi3SetFloat64(REFERENCES, const double values[], size_t n) { return copy(c, *vr == 2 ? M->u : M->x, values, n); }
fmi3Status fmi3GetInt32(REFERENCES, fmi3Int32 values[], size_t n) {
    *values = M->gain;
    return fmi3OK;
}
fmi3Status fmi3SetInt32(REFERENCES, const fmi3Int32 values[], size_t n) {
    M->gain = *values;
    return M->mode == CONTINUOUS ? fmi3Error : fmi3OK;
}
fmi3Status fmi3SetUInt64(REFERENCES, const fmi3UInt64 values[], size_t n) {
    if (*values == M->n) return fmi3Error; /* some FMUs take no structural parameter that they need not */
    M->n = *values;
    return M->mode == CONFIGURATION && M->n <= 4 ? fmi3OK : fmi3Error;
}

/* FMPy wants every function to exist. */
#define NO(name) fmi3Status fmi3##name(void) { return fmi3Error; }
NO(GetVersion) NO(SetDebugLogging) NO(InstantiateCoSimulation) NO(InstantiateScheduledExecution) NO(Reset)
NO(GetFloat32) NO(GetInt8) NO(GetUInt8) NO(GetInt16) NO(GetUInt16) NO(GetUInt32) NO(GetInt64) NO(GetUInt64)
NO(GetBoolean) NO(GetString) NO(GetBinary) NO(GetClock) NO(SetFloat32) NO(SetInt8) NO(SetUInt8) NO(SetInt16)
NO(SetUInt16) NO(SetUInt32) NO(SetInt64) NO(SetBoolean) NO(SetString) NO(SetBinary) NO(SetClock)
NO(GetNumberOfVariableDependencies) NO(GetVariableDependencies) NO(GetFMUState) NO(SetFMUState)
NO(FreeFMUState) NO(SerializedFMUStateSize) NO(SerializeFMUState) NO(DeserializeFMUState)
NO(GetDirectionalDerivative) NO(GetAdjointDerivative) NO(GetIntervalDecimal) NO(GetIntervalFraction)
NO(GetShiftDecimal) NO(GetShiftFraction) NO(SetIntervalDecimal) NO(SetIntervalFraction) NO(SetShiftDecimal)
NO(SetShiftFraction) NO(EvaluateDiscreteStates) NO(GetNumberOfEventIndicators) NO(GetNumberOfContinuousStates)
NO(EnterStepMode) NO(GetOutputDerivatives) NO(DoStep) NO(ActivateModelPartition)
