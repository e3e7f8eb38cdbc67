// Package postgres is the store in a PostgreSQL database, which the processes of
// several hosts may share. Each store is a schema.
//
// A process writes through one connection, which also holds its lock on the store.
// Its transactions are serializable, and keep their writes until the commit, so rows
// are locked only for a moment. Views have connections of their own.
package postgres

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"strings"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgconn/ctxwatch"

	"github.com/reveille5g/reveille/internal/store"
)

const (
	// readers is how many Views run at once.
	readers = 4
	// patience is how long transactions wait for a database that has gone. After that
	// they fail at once, until it is back.
	patience = 3 * time.Second
	// silence is how long a statement may go unanswered.
	silence = 10 * time.Second
	// grace lets a statement finish whose context has ended, which saves its connection.
	grace = 100 * time.Millisecond
	// redial is the pause between attempts to connect.
	redial = 200 * time.Millisecond
	// A transaction that has been run contested times locks out other writers, so that a
	// long one gets through too. At attempts it is given up.
	contested, attempts = 8, 12
)

var errClosed = errors.New("the store is closed")

// Store is a store.Durable.
type Store struct {
	config  *pgx.ConnConfig
	schema  string
	access  store.Access
	log     *slog.Logger
	readers chan *pgx.Conn // nil for one that is not connected

	// The writer is the turn to update. It is at one of these, or with an Update, or with maintain.
	idle, spoiled chan *writer
	stop          context.CancelFunc
	maintaining   sync.WaitGroup
	lost          chan struct{}
	closing       sync.Once

	mu     sync.Mutex
	outage error         // nil unless the database has been away for longer than patience
	down   chan struct{} // closed while there is an outage
}

// Open opens the store with the name in the database at url. A password that is not in
// the URL comes from PGPASSWORD or a password file, and no error shows it. A database
// that is away gives store.ErrUnavailable, and from then on is connected to again and again.
func Open(ctx context.Context, url, name string, access store.Access, log *slog.Logger) (*Store, error) {
	return open(ctx, url, name, access, log, layouts[:])
}

func open(ctx context.Context, url, name string, access store.Access, log *slog.Logger, layouts []string) (*Store, error) {
	config, err := configure(url, name)
	if err != nil {
		return nil, err
	}
	s := &Store{
		config: config, schema: config.RuntimeParams["search_path"], access: access, log: log, readers: make(chan *pgx.Conn, readers),
		idle: make(chan *writer, 1), spoiled: make(chan *writer, 1), stop: func() {}, lost: make(chan struct{}), down: make(chan struct{}),
	}
	if access == store.Reading {
		err = s.inspect(ctx, layouts)
	} else {
		err = s.occupy(ctx, layouts)
	}
	if err != nil {
		return nil, err
	}
	for len(s.readers) < readers {
		s.readers <- nil
	}
	return s, nil
}

func configure(url, name string) (*pgx.ConnConfig, error) {
	config, err := pgx.ParseConfig(url)
	if err != nil {
		// The error itself quotes the URL, as may the reason for one that has no form at all.
		reason := cmp.Or(errors.Unwrap(err), errors.New("an option is wrong")).Error()
		if strings.Contains(reason, "://") {
			reason = "it is not a URL"
		}
		return nil, fmt.Errorf("%w: correct its URL: %s", store.ErrUnusable, reason)
	}
	config.ConnectTimeout = cmp.Or(config.ConnectTimeout, patience)
	config.BuildContextWatcherHandler = func(c *pgconn.PgConn) ctxwatch.Handler {
		return &pgconn.DeadlineContextWatcherHandler{Conn: c.Conn(), DeadlineDelay: grace}
	}
	maps.Copy(config.RuntimeParams, map[string]string{
		"application_name": "reveille-" + name, "search_path": "reveille_" + name,
		// To read a small table whole would conflict with every other writer.
		"enable_seqscan": "off", "enable_bitmapscan": "off", "jit": "off", "plan_cache_mode": "force_generic_plan",
		// The server lets go of a host that has vanished, and so of its locks.
		"tcp_keepalives_idle": "1", "tcp_keepalives_interval": "1", "tcp_keepalives_count": "2", "tcp_user_timeout": "3000",
	})
	return config, nil
}

// inspect checks the layout for a reader.
func (s *Store) inspect(ctx context.Context, layouts []string) error {
	ctx, cancel := context.WithTimeout(ctx, silence)
	defer cancel()
	conn, err := pgx.ConnectConfig(ctx, s.config)
	if err != nil {
		return classified(err)
	}
	if err := checkLayout(ctx, conn, layouts); err != nil {
		hangUp(conn)
		return err
	}
	s.readers <- conn
	return nil
}

// Close waits for the transactions that are under way.
func (s *Store) Close() error {
	s.closing.Do(func() {
		s.stop()
		s.maintaining.Wait()
		s.setOutage(errClosed)
		for range readers {
			hangUp(<-s.readers)
		}
	})
	return nil
}

func hangUp(conn *pgx.Conn) {
	if conn != nil {
		ctx, cancel := context.WithTimeout(context.Background(), grace)
		defer cancel()
		_ = conn.Close(ctx) // the socket is closed either way
	}
}

// View implements store.Store.
func (s *Store) View(ctx context.Context, read func(store.Tx) error) error {
	down, outage := s.state()
	if outage != nil {
		return outage
	}
	t := &transaction{ctx: ctx}
	select {
	case t.conn = <-s.readers:
	case <-down:
		return s.failure()
	case <-ctx.Done():
		return ctx.Err()
	}
	defer func() {
		if t.conn != nil && t.exec(`ROLLBACK`) != nil {
			hangUp(t.conn)
			t.conn = nil
		}
		s.readers <- t.conn
	}()
	if err := s.beginView(t); err != nil {
		return err
	}
	err := read(t)
	return cmp.Or(t.fault, err)
}

// beginView replaces a connection that has gone stale, and waits for a database that restarts.
func (s *Store) beginView(t *transaction) error {
	for began := time.Now(); ; {
		var err error
		fresh := t.conn == nil
		if fresh {
			t.conn, err = pgx.ConnectConfig(t.ctx, s.config)
		}
		if t.fault = nil; err == nil {
			if err = t.exec(`BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY`); err == nil {
				return nil
			}
			hangUp(t.conn)
		}
		if t.conn = nil; t.ctx.Err() != nil || fresh && (time.Since(began) > patience || !pause(t.ctx, redial)) {
			return cmp.Or(t.ctx.Err(), classified(err))
		}
	}
}

// Update implements store.Store.
func (s *Store) Update(ctx context.Context, change func(store.Tx) error) error {
	if s.access == store.Reading {
		return store.ErrReadOnly
	}
	for attempt := 1; ; attempt++ {
		again, err := s.attempt(ctx, change, attempt > contested)
		if !again || attempt == attempts {
			return err
		}
		if !pause(ctx, rand.N(time.Duration(attempt)*time.Millisecond)) {
			return ctx.Err()
		}
	}
}

// attempt runs a transaction once. With again, it is undone and may yet succeed.
func (s *Store) attempt(ctx context.Context, change func(store.Tx) error, alone bool) (again bool, err error) {
	var w *writer
	select {
	case w = <-s.idle:
	case <-s.outageBegun():
		return false, s.failure()
	case <-ctx.Done():
		return false, ctx.Err()
	}
	unanswered, err := s.transact(ctx, w, change, alone)
	if unanswered == nil {
		_, undone := errors.AsType[repeatable](err)
		return undone, err
	}
	select {
	case stored := <-unanswered:
		if stored {
			return false, nil
		}
		return true, err
	case <-s.outageBegun():
	case <-ctx.Done():
	}
	return false, fmt.Errorf("%w: %w", store.ErrUnanswered, err)
}

// transact gives the writer back. The channel tells the outcome of a commit that got no answer.
func (s *Store) transact(ctx context.Context, w *writer, change func(store.Tx) error, alone bool) (unanswered <-chan bool, err error) {
	defer func() {
		if w.doubt == nil && !w.conn.IsClosed() && w.conn.PgConn().TxStatus() == 'I' {
			s.idle <- w
		} else {
			s.spoiled <- w
		}
	}()
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	w.serial++
	t := &transaction{ctx: ctx, conn: w.conn, writer: w, unbegun: !alone}
	if alone {
		if err := t.exec(beginUpdate + `; LOCK records IN SHARE ROW EXCLUSIVE MODE`); err != nil {
			return nil, err
		}
	}
	if err := change(t); t.fault != nil || err != nil {
		return nil, cmp.Or(t.fault, err)
	}
	if err := t.flush(); err != nil {
		return nil, err
	}
	if !t.unbegun {
		err = t.exec(`COMMIT`)
	}
	if err != nil && t.wrote && w.conn.IsClosed() {
		w.doubt = &doubt{committed: t.committed, stored: make(chan bool, 1)}
		return w.doubt.stored, err
	} else if err != nil {
		return nil, err
	}
	for _, do := range t.committed {
		do()
	}
	return nil, nil
}

// InUse implements store.Durable.
func (s *Store) InUse(ctx context.Context) (used bool, err error) {
	err = s.View(ctx, func(tx store.Tx) error {
		return tx.(*transaction).query(`SELECT FROM `+advisoryLocks+` AND objsubid = 2 AND classid = $1 AND objid = $2`,
			[]any{uint32(s.lockClass()), uint32(useLock)}, nil, func() { used = true })
	})
	return used, err
}

// Reachable returns an error while transactions fail at once, because the database is away.
func (s *Store) Reachable() error {
	_, outage := s.state()
	return outage
}

// Lost is closed if another process has had sole use of the store while this one was cut
// off. What this one remembers of the store is then wrong, and every transaction fails.
func (s *Store) Lost() <-chan struct{} { return s.lost }

func (s *Store) state() (down <-chan struct{}, outage error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.down, s.outage
}

func (s *Store) outageBegun() <-chan struct{} {
	down, _ := s.state()
	return down
}

// failure is the error of an outage, which may have ended this moment.
func (s *Store) failure() error { return cmp.Or(s.Reachable(), store.ErrUnavailable) }

func (s *Store) setOutage(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.outage == nil && err != nil {
		close(s.down)
	} else if s.outage != nil && err == nil {
		s.down = make(chan struct{})
	}
	s.outage = err
}

// pause reports whether d passed before ctx ended.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
