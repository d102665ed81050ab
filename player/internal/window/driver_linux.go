package window

/*
#cgo pkg-config: alsa
#include <alsa/asoundlib.h>

static void ignore(const char *file, int line, const char *function, int err, const char *format, ...) {}
static void quieten(void) { snd_lib_error_set_handler(ignore); }
*/
import "C"

// quietenDriver keeps ALSA from printing a page of errors where there is no sound card.
func quietenDriver() { C.quieten() }
