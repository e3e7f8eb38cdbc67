package postgres

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/reveille5g/reveille/internal/store"
)

const (
	// frozen is how long a writer may fall silent in a transaction, before the server
	// undoes that and frees its rows.
	frozen = "1s"
	// heartbeat is how often an idle writer checks its connection, and so its lock.
	heartbeat = time.Second
)

var errLost = fmt.Errorf("%w: another process has taken it over, restored it or upgraded it", store.ErrUnavailable)

// writer is a process's connection for Updates.
type writer struct {
	conn       *pgx.Conn
	id, serial int64 // its row of writers
	generation int64
	doubt      *doubt
}

// doubt is the latest commit, if that got no answer.
type doubt struct {
	committed []func()
	stored    chan bool
}

// occupy makes the writer's first connection.
func (s *Store) occupy(ctx context.Context, layouts []string) error {
	w := &writer{id: rand.Int64()}
	err := s.connect(ctx, w)
	if err == nil {
		err = s.layOut(ctx, w.conn, layouts)
	}
	if err == nil {
		generation := `SELECT generation FROM layout`
		if s.access == store.Sole {
			generation = `UPDATE layout SET generation = generation + 1 RETURNING generation`
		}
		// Rows that are locked are those of a process that is at work.
		err = classified(w.conn.QueryRow(ctx, `WITH forgotten AS (DELETE FROM writers WHERE id IN
			(SELECT id FROM writers WHERE written < now() - interval '30 days' FOR UPDATE SKIP LOCKED)) `+generation).Scan(&w.generation))
	}
	if err != nil {
		hangUp(w.conn)
		return err
	}
	s.idle <- w
	ctx, s.stop = context.WithCancel(context.WithoutCancel(ctx))
	s.maintaining.Go(func() { s.maintain(ctx) })
	return nil
}

// connect gives the writer a connection that has the store's lock. Its last one has
// ended by then, so that a commit of that is either stored or never will be.
func (s *Store) connect(ctx context.Context, w *writer) error {
	ctx, cancel := context.WithTimeout(ctx, silence)
	defer cancel()
	hangUp(w.conn)
	conn, err := pgx.ConnectConfig(ctx, s.config)
	if err != nil {
		return classified(err)
	}
	w.conn = conn
	lock := "pg_try_advisory_lock"
	if s.access == store.Shared {
		lock += "_shared"
	}
	var locked bool
	if _, err = conn.Exec(ctx, fmt.Sprintf(`SET idle_in_transaction_session_timeout = '%s'; SET default_transaction_isolation = 'read committed';
		SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off';
		SELECT pg_terminate_backend(pid, 1000) FROM %s AND objsubid = 1 AND (classid::bigint << 32 | objid::bigint) = %d;
		SELECT pg_advisory_lock(%[3]d)`, frozen, advisoryLocks, w.id)); err == nil {
		err = conn.QueryRow(ctx, `SELECT `+lock+`($1, $2)`, s.lockClass(), useLock).Scan(&locked)
	}
	if err == nil && !locked {
		return store.ErrInUse
	}
	return classified(err)
}

// maintain mends the writer whenever an Update or the heartbeat finds it broken, until ctx ends.
func (s *Store) maintain(ctx context.Context) {
	beat := time.NewTicker(heartbeat)
	defer beat.Stop()
	for {
		var w *writer
		select {
		case w = <-s.spoiled:
		case <-beat.C:
			select {
			case w = <-s.idle:
			default:
				continue
			}
		case <-ctx.Done():
			select {
			case w = <-s.idle:
			case w = <-s.spoiled:
			}
			s.leave(w)
			return
		}
		if err := w.reset(ctx); err != nil && !s.reconnect(ctx, w, err) {
			hangUp(w.conn)
			return
		}
		s.idle <- w
	}
}

// reset undoes a transaction that was left open, and shows that the connection works.
func (w *writer) reset(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), patience)
	defer cancel()
	if w.conn.PgConn().TxStatus() == 'I' {
		return w.conn.Ping(ctx)
	}
	_, err := w.conn.Exec(ctx, `ROLLBACK`)
	return err
}

// leave gives up the locks before it hangs up, for the server would only do so a moment later.
func (s *Store) leave(w *writer) {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	farewell := fmt.Sprintf(`DELETE FROM writers WHERE id = %d; SELECT pg_advisory_unlock_all()`, w.id)
	if w.conn.PgConn().TxStatus() != 'I' {
		farewell = `ROLLBACK; ` + farewell
	}
	_, _ = w.conn.Exec(ctx, farewell) // the row is forgotten in time
	hangUp(w.conn)
}

// reconnect reports false if ctx ended first, or the store is lost.
func (s *Store) reconnect(ctx context.Context, w *writer, cause error) bool {
	began := time.Now()
	s.log.Warn("the connection to the database is lost", "error", cause)
	for reported := ""; ctx.Err() == nil; pause(ctx, redial) {
		err := s.connect(ctx, w)
		if err == nil {
			err = w.resume(ctx)
		}
		switch {
		case err == nil:
			s.setOutage(nil)
			s.log.Info("the database is connected again", "after", time.Since(began).Round(time.Millisecond))
			return true
		case errors.Is(err, errLost), errors.Is(err, store.ErrInUse) && w.superseded(ctx):
			s.setOutage(errLost)
			close(s.lost)
			return false
		case err.Error() != reported && ctx.Err() == nil:
			reported = err.Error()
			s.log.Warn("waiting for the database", "error", err)
		}
		if time.Since(began) >= patience {
			s.setOutage(classified(err))
		}
	}
	return false
}

// superseded reports whether the store is known to have had another sole user.
func (w *writer) superseded(ctx context.Context) bool {
	_, err := w.lastCommit(ctx)
	return errors.Is(err, errLost)
}

func (w *writer) lastCommit(ctx context.Context) (serial int64, err error) {
	ctx, cancel := context.WithTimeout(ctx, silence)
	defer cancel()
	var generation int64
	err = w.conn.QueryRow(ctx, `SELECT generation, coalesce((SELECT serial FROM writers WHERE id = $1), 0) FROM layout`, w.id).Scan(&generation, &serial)
	if err == nil && generation != w.generation {
		return 0, errLost
	}
	return serial, classified(err)
}

// resume learns what became of a commit that got no answer. A transaction's own ID would
// not tell: a server that has crashed may give that to another.
func (w *writer) resume(ctx context.Context) error {
	serial, err := w.lastCommit(ctx)
	if err != nil || w.doubt == nil {
		return err
	}
	if serial == w.serial {
		if err := w.awaitStandbys(ctx); err != nil {
			return err
		}
		for _, do := range w.doubt.committed {
			do()
		}
	}
	w.doubt.stored <- serial == w.serial
	w.doubt = nil
	return nil
}

// awaitStandbys returns once the synchronous standbys have every earlier commit. One whose
// wait for them was cut short can be read, although a failover would lose it.
func (w *writer) awaitStandbys(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, silence)
	defer cancel()
	_, err := w.conn.Exec(ctx, `UPDATE writers SET written = now() WHERE id = $1`, w.id) // only a write waits
	return classified(err)
}
