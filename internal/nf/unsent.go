package nf

import "errors"

// Unsent reports whether a request of a Client surely did not arrive.
func Unsent(err error) bool {
	_, is := errors.AsType[unsent](err)
	return is
}
