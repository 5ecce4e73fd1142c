#ifndef EXLIFT_H
#define EXLIFT_H

/* Generated from crates/capi by cbindgen; see docs/c.md. */

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// The length of an array that is not fixed when compiling.
#define EXLIFT_ANY_LENGTH SIZE_MAX

// The type of a column of `double`.
#define EXLIFT_FLOAT64 0

// The type of a column of `float`. It is computed in double precision, and rounded when it is stored.
#define EXLIFT_FLOAT32 1

// The type of an input column of `int32_t`, which the text sees as floats.
#define EXLIFT_INT32 2

// The type of an input column of `int64_t`, which the text sees as floats.
#define EXLIFT_INT64 3

// How a call ended. After any but `EXLIFT_STATUS_OK`, `exlift_last_error` tells more.
typedef enum exlift_status {
  // It succeeded.
  EXLIFT_STATUS_OK = 0,
  // The text has a mistake: its syntax, a name or a type.
  EXLIFT_STATUS_SOURCE = 1,
  // The evaluation failed.
  EXLIFT_STATUS_EVALUATION = 2,
  // A limit was passed.
  EXLIFT_STATUS_LIMIT = 3,
  // `exlift_engine_cancel` stopped it.
  EXLIFT_STATUS_CANCELLED = 4,
  // The arguments do not fit, such as a null pointer or the wrong number of inputs.
  EXLIFT_STATUS_USAGE = 5,
  // A fault in exlift itself.
  EXLIFT_STATUS_INTERNAL = 6,
} exlift_status;

// The settings under which formulas are compiled. A formula keeps those of that moment, and may
// outlive its engine. Threads may share an engine while none changes it.
typedef struct exlift_engine exlift_engine;

// A compiled text with any number of inputs and outputs, each a number or an array. Any number of
// threads may use it at once.
typedef struct exlift_evaluator exlift_evaluator;

// A compiled text that reads the host's variables, and writes those that it assigns to. Threads may
// use it at once while none writes to those variables.
typedef struct exlift_expression exlift_expression;

// A compiled formula from doubles to a double. Any number of threads may use it at once.
typedef struct exlift_formula exlift_formula;

// The names of a parsed text.
typedef struct exlift_program exlift_program;

// Where the rows of an input or an output lie.
typedef struct exlift_column {
  // The first number of the first row. An input is only read.
  const void *data;
  // `EXLIFT_FLOAT64`, `EXLIFT_FLOAT32`, `EXLIFT_INT32` or `EXLIFT_INT64`.
  uint32_t type;
  // The bytes from one row to the next. 0 makes an input a parameter: it has one row for all, and
  // what depends on parameters alone is computed outside the loop over the rows.
  size_t stride;
  // How many numbers a row has, side by side: 1 unless it is an array.
  size_t length;
} exlift_column;

// An input of an evaluator.
typedef struct exlift_input {
  // Its name in the text.
  const char *name;
  // 0 for a number. Otherwise it is an array of this length, or of `EXLIFT_ANY_LENGTH`.
  size_t length;
} exlift_input;

// An error or a warning. Later versions may add fields at its end.
typedef struct exlift_diagnostic {
  // What is wrong, without the place, in UTF-8.
  const char *message;
  // The same with the line of the source, a caret and any advice.
  const char *text;
  // The first byte of the source that it is about.
  size_t start;
  // The byte after the last.
  size_t end;
  // The line of `start`, counted from 1. If it is 0, there is no place.
  size_t line;
  // The column of `start` in characters, counted from 1.
  size_t column;
  // The row that failed, counted from 0, or `SIZE_MAX` if no columns were being evaluated.
  size_t row;
} exlift_diagnostic;

// A variable of the host.
typedef struct exlift_variable {
  // Its name in the text.
  const char *name;
  // Where its value is. It is written only if the text assigns to it.
  double *address;
  // 0 for a number. Otherwise it is an array of this length.
  size_t length;
} exlift_variable;

// A formula's native code. It reads one double for each input.
typedef double (*exlift_function)(const double *inputs);

// A function whose result depends on its arguments alone. It must not throw or jump out.
typedef double (*exlift_pure_callback)(void *data, const double *arguments, size_t count);

// A function that may have effects. It returns 0 having stored its result, or else fails the
// evaluation. It must not throw or jump out.
typedef int (*exlift_callback)(void *data, const double *arguments, size_t count, double *result);

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// Evaluates `rows` rows, on several threads where that pays. There is a column for each input and for
// each output. A row of an output may overlap the same row of the inputs, but no other, and no
// parameter. On failure the outputs are partly written, and the diagnostic has the first row that failed.
//
// # Safety
//
// The arrays have so many elements. Each column has `rows` rows, or one if its stride is 0.
enum exlift_status exlift_evaluate_columns(const struct exlift_evaluator *evaluator,
                                           const struct exlift_column *inputs,
                                           size_t input_count,
                                           const struct exlift_column *outputs,
                                           size_t output_count,
                                           size_t rows);

// Compiles `source`, and stores the evaluator, or null on failure. A null `engine` means the defaults.
// Each of `outputs` is a name that the text assigns, or "value" for its last bare expression, which is
// also the one output if none is named.
//
// # Safety
//
// The arrays have so many elements. `source` and all names are C strings.
enum exlift_status exlift_compile_evaluator(const struct exlift_engine *engine,
                                            const char *source,
                                            const struct exlift_input *inputs,
                                            size_t input_count,
                                            const char *const *outputs,
                                            size_t output_count,
                                            struct exlift_evaluator **evaluator);

// Makes the evaluator of the derivatives by `count` named inputs, and stores it, or null on failure.
// It takes the same inputs, and may outlive the first. For each output of n numbers it gives a matrix
// of n rows, one after another, with a column for each number of those inputs. With `with_values`,
// the outputs themselves come before the matrices. The Jacobian of a Jacobian is the Hessian.
//
// # Safety
//
// The `count` elements of `names` are C strings.
enum exlift_status exlift_jacobian(const struct exlift_evaluator *evaluator,
                                   const char *const *names,
                                   size_t count,
                                   bool with_values,
                                   struct exlift_evaluator **jacobian);

// How many outputs an evaluator has.
size_t exlift_evaluator_output_count(const struct exlift_evaluator *evaluator);

// How many numbers the output at `index` has in one row. It is `EXLIFT_ANY_LENGTH` if there is no such
// output, or only an evaluation can tell: where the text is not numeric as a whole, or the length
// follows that of an input.
size_t exlift_evaluator_output_length(const struct exlift_evaluator *evaluator,
                                      size_t index);

// As `exlift_formula_diagnostic`.
const struct exlift_diagnostic *exlift_evaluator_diagnostic(const struct exlift_evaluator *evaluator,
                                                            size_t index);

// Evaluates one point, where all inputs have fixed lengths. `inputs` has the numbers of all inputs, one
// after another, and `outputs` gets those of all outputs. The two may overlap.
//
// # Safety
//
// The arrays have so many elements.
enum exlift_status exlift_evaluate(const struct exlift_evaluator *evaluator,
                                   const double *inputs,
                                   size_t input_count,
                                   double *outputs,
                                   size_t output_count);

// Frees an evaluator and its native code, unless it is null.
void exlift_evaluator_free(struct exlift_evaluator *evaluator);

// Compiles `source` over `count` variables, and stores the expression, or null on failure. A null
// `engine` means the defaults. A variable that the text does not mention costs nothing later.
//
// # Safety
//
// `variables` has `count` elements. `source` and their names are C strings. Their addresses are valid
// whenever the expression is evaluated.
enum exlift_status exlift_compile_expression(const struct exlift_engine *engine,
                                             const char *source,
                                             const struct exlift_variable *variables,
                                             size_t count,
                                             struct exlift_expression **expression);

// How many numbers the expression's value has: 1, the length of a list, or 0 if the text only assigns.
// It is `EXLIFT_ANY_LENGTH` if the text is not numeric as a whole, so that only an evaluation can tell.
size_t exlift_expression_length(const struct exlift_expression *expression);

// Evaluates an expression on the present values of its variables, and stores the `count` numbers of
// its value in `results`. On failure nothing is written.
//
// # Safety
//
// `results` has `count` elements, and the variables are alive.
enum exlift_status exlift_expression_value(const struct exlift_expression *expression,
                                           double *results,
                                           size_t count);

// As `exlift_formula_diagnostic`.
const struct exlift_diagnostic *exlift_expression_diagnostic(const struct exlift_expression *expression,
                                                             size_t index);

// Frees an expression and its native code, unless it is null.
void exlift_expression_free(struct exlift_expression *expression);

// Compiles `source` over `count` named inputs, and stores the formula, or null on failure.
// A null `engine` means the defaults.
//
// # Safety
//
// `source` and the `count` elements of `names` are C strings.
enum exlift_status exlift_compile(const struct exlift_engine *engine,
                                  const char *source,
                                  const char *const *names,
                                  size_t count,
                                  struct exlift_formula **formula);

// The text of a formula's warning at `index`, counted from 0, or null if it has no more. A warning
// shows a likely mistake with its place in the source. The text is UTF-8, and lasts as long as the
// formula.
const char *exlift_formula_warning(const struct exlift_formula *formula, size_t index);

// As `exlift_formula_warning`, with the place apart from the message.
const struct exlift_diagnostic *exlift_formula_diagnostic(const struct exlift_formula *formula,
                                                          size_t index);

// Frees a formula and its native code, unless it is null.
void exlift_formula_free(struct exlift_formula *formula);

// Evaluates one point. With GCC and Clang, a macro of this name runs native code directly.
//
// # Safety
//
// `inputs` has `count` elements, and `result` can be written.
enum exlift_status exlift_call(const struct exlift_formula *formula,
                               const double *inputs,
                               size_t count,
                               double *result);

// Evaluates `rows` rows of `count` columns into `out`, which may overlap them. On failure `out`
// is partly written.
//
// # Safety
//
// `columns` has `count` elements; each of them, and `out`, has `rows`.
enum exlift_status exlift_map(const struct exlift_formula *formula,
                              const double *const *columns,
                              size_t count,
                              size_t rows,
                              double *out);

// Evaluates one point, and stores the derivative by each of the `count` inputs in `gradient`.
//
// # Safety
//
// `inputs` and `gradient` have `count` elements, and `result` can be written.
enum exlift_status exlift_gradient(const struct exlift_formula *formula,
                                   const double *inputs,
                                   size_t count,
                                   double *result,
                                   double *gradient);

// Compiles the formula now, and stores a plain pointer to its code, valid until it is freed.
//
// Where `exlift_call` would fail or need the interpreter, the code returns NaN, so ask
// `exlift_call` about a NaN. Fails with `EXLIFT_STATUS_USAGE` if the formula is not numeric as a
// whole or the system allows no native code; `exlift_call` still works then.
enum exlift_status exlift_function_pointer(const struct exlift_formula *formula,
                                           exlift_function *function);

// Parses `source`, and stores its names, or null on failure. A null `engine` means the defaults.
//
// # Safety
//
// `source` is a C string.
enum exlift_status exlift_parse(const struct exlift_engine *engine,
                                const char *source,
                                struct exlift_program **program);

// The free name at `index`, counted from 0 in the order of the text, or null if there are no more.
// These are the names that the host must bind. The text lasts as long as the program.
const char *exlift_program_input(const struct exlift_program *program, size_t index);

// As `exlift_program_input`, for the names that can be outputs: those that the top level assigns,
// and then "value" if the text ends in a bare expression.
const char *exlift_program_output(const struct exlift_program *program, size_t index);

// Frees a program, unless it is null.
void exlift_program_free(struct exlift_program *program);

// A new engine for the `hxm` dialect, which touches no file.
struct exlift_engine *exlift_engine_new(void);

// Frees an engine, unless it is null.
void exlift_engine_free(struct exlift_engine *engine);

// Sets an option by name: "dialect" (hxm, exprtk, muparser, aprepro, jayvee, alore, numpy),
// "backend" (auto, interp, cranelift, wide), "strategy" (lazy, exhaustive), "overflow" (wrap,
// error, float), "fast" (on, off), "warnings" (show, ignore, error) or "files" (allow, deny).
//
// # Safety
//
// `name` and `value` are C strings.
enum exlift_status exlift_engine_set_option(struct exlift_engine *engine,
                                            const char *name,
                                            const char *value);

// Sets a limit by name: "nesting", "depth", "steps", "memory" (in bytes), "time" (in seconds),
// "time_ms" (the same in milliseconds) or "threads" (for columns; 0 is `exlift_num_threads`).
//
// # Safety
//
// `name` is a C string.
enum exlift_status exlift_engine_set_limit(struct exlift_engine *engine,
                                           const char *name,
                                           uint64_t limit);

// Gives a name a value, which is folded into compiled code.
//
// # Safety
//
// `name` is a C string.
enum exlift_status exlift_engine_add_constant(struct exlift_engine *engine,
                                              const char *name,
                                              double value);

// As `exlift_engine_add_constant`, for a list of `length` numbers, which are copied.
//
// # Safety
//
// `name` is a C string, and `values` has `length` elements.
enum exlift_status exlift_engine_add_constant_array(struct exlift_engine *engine,
                                                    const char *name,
                                                    const double *values,
                                                    size_t length);

// As `exlift_engine_add_constant`, for a text in UTF-8, which is copied.
//
// # Safety
//
// `name` and `value` are C strings.
enum exlift_status exlift_engine_add_constant_text(struct exlift_engine *engine,
                                                   const char *name,
                                                   const char *value);

// Adds a pure function of `arity` numbers, which native code calls directly, perhaps also for
// the arm of a conditional that is not taken.
//
// # Safety
//
// `name` is a C string. Several threads may call `callback` with `data` at once, for as long as a
// formula of this engine lives.
enum exlift_status exlift_engine_add_pure_function(struct exlift_engine *engine,
                                                   const char *name,
                                                   size_t arity,
                                                   exlift_pure_callback callback,
                                                   void *data);

// Adds a function of `arity` numbers that is called exactly when the formula says so, on the
// thread that evaluates it.
//
// # Safety
//
// `name` is a C string. `callback` may be called with `data` for as long as a formula of this
// engine lives.
enum exlift_status exlift_engine_add_function(struct exlift_engine *engine,
                                              const char *name,
                                              size_t arity,
                                              exlift_callback callback,
                                              void *data);

// While `cancelled` is true, running and later evaluations of this engine's formulas fail with
// `EXLIFT_STATUS_CANCELLED`. Any thread may call this, and so may a signal handler. A single call
// of straight-line native code is not checked.
void exlift_engine_cancel(const struct exlift_engine *engine, bool cancelled);

// Sets the most threads that evaluate long columns, the caller's among them, for every engine that
// has no limit "threads". With 1, exlift starts none. 0 means the default: what the variable
// `OMP_NUM_THREADS` says, or else one for each core. Results do not change.
void exlift_set_num_threads(size_t threads);

// The most threads that evaluate long columns.
size_t exlift_num_threads(void);

// The message of this thread's last failed call, in UTF-8; never null. It is valid until the
// thread's next failed call.
const char *exlift_last_error(void);

// The mistake at `index`, counted from 0, of this thread's last failed call, or null if it has no
// more. A failed call has at least one. It is valid until the thread's next failed call.
const struct exlift_diagnostic *exlift_last_diagnostic(size_t index);

// The library's version, such as "0.1.0".
const char *exlift_version(void);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* EXLIFT_H */

#if defined(__GNUC__) && !defined(EXLIFT_H_INLINE)
#define EXLIFT_H_INLINE

// What `exlift_call` does once the formula is native, without a call into the library.
static inline exlift_status exlift_inline_call(const exlift_formula *formula,
                                               const double *inputs,
                                               size_t count,
                                               double *result) {
  // Every formula starts with these.
  typedef struct { exlift_function code; size_t count; } start;
  const start *known = (const start *)(const void *)formula;
  if (known && inputs && result && count == known->count) {
    exlift_function code = __atomic_load_n(&known->code, __ATOMIC_ACQUIRE);
    if (__builtin_expect(code != NULL, 1)) {
      double value = code(inputs);
      uint64_t bits;
      __builtin_memcpy(&bits, &value, sizeof bits);
      // A NaN is for the library to explain. Testing the bits holds under -ffast-math too.
      if (__builtin_expect(bits << 1 <= UINT64_C(0x7ff) << 53, 1)) {
        *result = value;
        return EXLIFT_STATUS_OK;
      }
    }
  }
  return exlift_call(formula, inputs, count, result);
}

#define exlift_call(...) exlift_inline_call(__VA_ARGS__)
#endif
