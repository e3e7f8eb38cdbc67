package mailbox

import "context"

// Generation lets an owner abandon a procedure: replies to calls made before
// Next are dropped. Only the owner uses it.
type Generation uint32

// Next abandons the calls made so far.
func (g *Generation) Next() { *g++ }

// Current wraps the continuation of a call so that it runs only if the
// generation has not moved on.
func Current[T any](g *Generation, then func(T, error)) func(T, error) {
	made := *g
	return func(v T, err error) {
		if *g == made {
			then(v, err)
		}
	}
}

// Call runs call outside the mailbox, and then its continuation as an event.
// The owner takes other events meanwhile, so call must not touch its state.
func Call[T any](m *Mailbox, call func(context.Context) (T, error), then func(T, error)) {
	m.group.start(func(ctx context.Context) {
		v, err := call(ctx)
		m.Force(func() { then(v, err) })
	}, 1)
}

// Line keeps an owner's calls to one peer in order. Without it, HTTP/2 could
// deliver "activate" ahead of the "deactivate" before it. Only the owner uses it.
type Line struct{ calls []func() }

// Len is the number of calls that have not been answered.
func (l *Line) Len() int { return len(l.calls) }

// Send is Call, made once the line's earlier calls have been answered and
// their continuations have run.
func Send[T any](m *Mailbox, l *Line, call func(context.Context) (T, error), then func(T, error)) {
	l.calls = append(l.calls, func() {
		Call(m, call, func(v T, err error) {
			defer l.advance()
			then(v, err)
		})
	})
	if len(l.calls) == 1 {
		l.calls[0]()
	}
}

func (l *Line) advance() {
	if l.calls = l.calls[1:]; len(l.calls) > 0 {
		l.calls[0]()
	} else {
		l.calls = nil
	}
}

// Reply answers an Ask. Only its first call counts.
type Reply[T any] func(T, error)

// Ask posts a peer's request and waits until the owner replies, which it may
// do in a later event.
func Ask[T any](ctx context.Context, m *Mailbox, event func(Reply[T])) (v T, err error) {
	type answer struct {
		v   T
		err error
	}
	answered := make(chan answer, 1)
	reply := func(v T, err error) {
		select {
		case answered <- answer{v, err}:
		default:
		}
	}
	if err := m.Post(func() { event(reply) }); err != nil {
		return v, err
	}
	select {
	case a := <-answered:
		return a.v, a.err
	case <-ctx.Done():
		return v, ctx.Err()
	case <-m.group.ctx.Done():
		return v, ErrClosed
	}
}

// Nothing is a call that only waits for its turn on a line.
func Nothing(context.Context) (struct{}, error) { return struct{}{}, nil }
