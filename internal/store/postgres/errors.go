package postgres

import (
	"errors"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/reveille5g/reveille/internal/store"
)

// repeatable is the fault of a transaction that met a conflict or lost its connection.
type repeatable struct{ error }

func (r repeatable) Unwrap() error { return r.error }

// classified says of an error of the driver whether it may pass, by the classes of
// PostgreSQL's appendix A. One that has no code is the network's.
func classified(err error) error {
	if err == nil || errors.Is(err, store.ErrUnavailable) || errors.Is(err, store.ErrUnusable) || errors.Is(err, store.ErrOutdated) {
		return err
	}
	if e, ok := errors.AsType[*pgconn.PgError](err); ok {
		switch {
		case strings.HasPrefix(e.Code, "28"):
			return fmt.Errorf("%w: %s: check the URL's user, and the password there, in PGPASSWORD or in ~/.pgpass", store.ErrUnusable, e.Message)
		case e.Code == "3D000":
			return fmt.Errorf("%w: %s: make it with createdb", store.ErrUnusable, e.Message)
		case e.Code == "42501":
			return fmt.Errorf("%w: %s: make the URL's user the owner of the database", store.ErrUnusable, e.Message)
		}
	}
	return fmt.Errorf("%w: %v", store.ErrUnavailable, err) // a missing socket is not a missing store
}

// isConflict reports a serialization failure or a deadlock.
func isConflict(err error) bool {
	e, ok := errors.AsType[*pgconn.PgError](err)
	return ok && (e.Code == "40001" || e.Code == "40P01")
}
