// A module for Redis and Valkey that saves every kind of item that a module can: in a type, apart from any key, and as
// the metadata of a key. It declares what it uses of the module API, so it needs no header.
#include <stddef.h>
#include <stdint.h>

#define API(result, name, ...) static result (*name)(__VA_ARGS__)
#define BIND(name) get("RedisModule_" #name, &name)

API(void, SetModuleAttribs, void *, const char *, int, int);
API(int, CreateCommand, void *, const char *, void *, const char *, int, int, int);
API(void *, CreateDataType, void *, const char *, int, void *);
API(int, CreateKeyMetaClass, void *, const char *, int, void *);
API(void *, OpenKey, void *, void *, int);
API(void, CloseKey, void *);
API(int, ModuleTypeSetValue, void *, void *, void *);
API(int, SetKeyMeta, int, void *, uint64_t);
API(int, ReplicateVerbatim, void *);
API(int, ReplyWithSimpleString, void *, const char *);
API(void, SaveUnsigned, void *, uint64_t);
API(void, SaveSigned, void *, int64_t);
API(void, SaveFloat, void *, float);
API(void, SaveDouble, void *, double);
API(void, SaveLongDouble, void *, long double);
API(void, SaveStringBuffer, void *, const char *, size_t);
API(uint64_t, LoadUnsigned, void *);
API(int64_t, LoadSigned, void *);
API(float, LoadFloat, void *);
API(double, LoadDouble, void *);
API(long double, LoadLongDouble, void *);
API(char *, LoadStringBuffer, void *, size_t *);
API(void, Free, void *);

enum { READ_WRITE = 3, BEFORE_AND_AFTER_KEYS = 3, MAY_BE_IGNORED = 1 };

static void *type;
static int optional, required;
static char zeros[3 << 20];

static void save(void *io) {
    SaveUnsigned(io, UINT64_MAX);
    SaveSigned(io, -5);
    SaveFloat(io, 1.5f);
    SaveDouble(io, -2.25);
    SaveLongDouble(io, 0.1L);
    SaveStringBuffer(io, "12345", 5);
    SaveStringBuffer(io, zeros, sizeof zeros);
}

static void *load(void *io) {
    LoadUnsigned(io);
    LoadSigned(io);
    LoadFloat(io);
    LoadDouble(io);
    LoadLongDouble(io);
    Free(LoadStringBuffer(io, NULL));
    Free(LoadStringBuffer(io, NULL));
    return zeros;
}

static int load_metadata(void *io, uint64_t *metadata) {
    load(io);
    *metadata = 1;
    return 1;
}

static void ignore(void) {}

static int done(void *ctx, void *key) {
    CloseKey(key);
    ReplicateVerbatim(ctx);
    return ReplyWithSimpleString(ctx, "OK");
}

static int put(void *ctx, void **argv) {
    void *key = OpenKey(ctx, argv[1], READ_WRITE);
    ModuleTypeSetValue(key, type, zeros);
    return done(ctx, key);
}

static int annotate(void *ctx, void **argv, int argc) {
    void *key = OpenKey(ctx, argv[1], READ_WRITE);
    SetKeyMeta(argc > 2 ? required : optional, key, 1);
    return done(ctx, key);
}

int RedisModule_OnLoad(void *ctx) {
    int (*get)(const char *, void *) = *(void **)ctx;
    BIND(SetModuleAttribs), BIND(CreateCommand), BIND(CreateDataType), BIND(CreateKeyMetaClass), BIND(OpenKey);
    BIND(CloseKey), BIND(ModuleTypeSetValue), BIND(SetKeyMeta), BIND(ReplicateVerbatim), BIND(ReplyWithSimpleString);
    BIND(SaveUnsigned), BIND(SaveSigned), BIND(SaveFloat), BIND(SaveDouble), BIND(SaveLongDouble), BIND(SaveStringBuffer);
    BIND(LoadUnsigned), BIND(LoadSigned), BIND(LoadFloat), BIND(LoadDouble), BIND(LoadLongDouble), BIND(LoadStringBuffer);
    BIND(Free);
    SetModuleAttribs(ctx, "sample", 1, 1);

    struct {
        uint64_t version;
        void *load, *save, *rewrite, *usage, *digest, *free, *aux_load, *aux_save;
        int aux_when;
    } methods = {2, .load = load, .save = save, .free = ignore, .aux_load = ignore, .aux_save = save, BEFORE_AND_AFTER_KEYS};
    type = CreateDataType(ctx, "dfc-probe", 3, &methods);
    CreateCommand(ctx, "json.set", put, "write", 1, 1, 1);
    CreateCommand(ctx, "sample.put", put, "write", 1, 1, 1);

    if (CreateKeyMetaClass) { // only Redis has it
        struct {
            uint64_t version, flags, reset;
            void *copy, *rename, *move, *unlink, *free, *load, *save, *others[4];
        } class = {1, MAY_BE_IGNORED, .load = load_metadata, .save = save};
        optional = CreateKeyMetaClass(ctx, "OPTI", 2, &class);
        class.flags = 0;
        required = CreateKeyMetaClass(ctx, "REQU", 2, &class);
        CreateCommand(ctx, "ft.annotate", annotate, "write", 1, 1, 1);
    }
    return type == NULL || optional < 0 || required < 0;
}
