/* der(x) = v and der(v) = pull - x, in FMI 1.0 for Model Exchange. The state vector is (v, x). */
#include <stdlib.h>
#include <string.h>

enum { V, X, DER_V, PULL, OK = 0, ERROR = 3 };
typedef struct { char converged, references, values, stop, timed; double next; } EventInfo;

void *Spring_fmiInstantiateModel(void) {
    double *m = calloc(4, sizeof(double));
    m[PULL] = -1;
    return m;
}
void Spring_fmiFreeModelInstance(double *m) { free(m); }
int Spring_fmiSetTime(double *m, double time) { return OK; }
int Spring_fmiTerminate(double *m) { return OK; }
int Spring_fmiGetEventIndicators(double *m, double z[], size_t n) { return OK; }
int Spring_fmiCompletedIntegratorStep(double *m, char *event) { return *event = 0; }
int Spring_fmiInitialize(double *m, char controlled, double tolerance, EventInfo *info) {
    *info = (EventInfo){.converged = 1};
    return OK;
}
int Spring_fmiGetReal(double *m, const unsigned vr[], size_t n, double values[]) {
    m[DER_V] = m[PULL] - m[X];
    while (n--) values[n] = m[vr[n]];
    return OK;
}
int Spring_fmiSetReal(double *m, const unsigned vr[], size_t n, const double values[]) {
    while (n--) m[vr[n]] = values[n];
    return OK;
}
static const unsigned STATES[] = {V, X}, RATES[] = {DER_V, V};
int Spring_fmiSetContinuousStates(double *m, const double x[], size_t n) { return Spring_fmiSetReal(m, STATES, n, x); }
int Spring_fmiGetContinuousStates(double *m, double x[], size_t n) { return Spring_fmiGetReal(m, STATES, n, x); }
int Spring_fmiGetDerivatives(double *m, double dx[], size_t n) { return Spring_fmiGetReal(m, RATES, n, dx); }
int Spring_fmiGetStateValueReferences(double *m, unsigned vr[], size_t n) {
    memcpy(vr, STATES, sizeof STATES);
    return OK;
}
int Spring_fmiGetNominalContinuousStates(double *m, double nominal[], size_t n) {
    nominal[0] = nominal[1] = 1;
    return OK;
}

/* FMPy wants every function to exist. */
#define NO(name) int Spring_fmi##name(void) { return ERROR; }
NO(GetVersion) NO(GetModelTypesPlatform) NO(SetDebugLogging) NO(EventUpdate) NO(GetInteger) NO(GetBoolean)
NO(GetString) NO(SetInteger) NO(SetBoolean) NO(SetString)
