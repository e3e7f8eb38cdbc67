package manage

import (
	"context"
	"encoding/json"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

const (
	// pollInterval is how often a followed journal is read.
	pollInterval = 200 * time.Millisecond
	// usualPast and mostPast are how many entries from before the request are sent.
	usualPast, mostPast = 200, 10_000
	// readerPatience is how long a reader may leave what it is sent untaken.
	readerPatience = time.Minute
)

// reader merges the functions' journals, and keeps its place in each.
type reader struct {
	server *Server
	supi   identity.SUPI
	after  map[journal.Party]uint64
	down   map[journal.Party]bool
	asked  map[journal.Party]<-chan reading // and has yet to answer
	// held is what was written while the journals were being read. It waits for
	// the next round, which may bring another function's earlier entries.
	held []journal.Entry
}

type reading struct {
	entries []journal.Entry
	err     error
}

func (s *Server) newReader(supi identity.SUPI) *reader {
	return &reader{server: s, supi: supi, after: map[journal.Party]uint64{}, down: map[journal.Party]bool{}, asked: map[journal.Party]<-chan reading{}}
}

func (r *reader) ask(ctx context.Context, nf journal.Party) <-chan reading {
	answer := make(chan reading, 1)
	query := url.Values{"supi": {string(r.supi)}, "after": {strconv.FormatUint(r.after[nf], 10)}}
	go func() {
		var read reading
		read.err = r.server.get(ctx, nf, "/journal", query, &read.entries)
		answer <- read
	}()
	return answer
}

// IsGap tells the entry that says that a function's journal could not be read.
func IsGap(e journal.Entry) bool { return e.Seq == 0 }

// next returns what is new, oldest first. It tells once of a function that has
// stopped answering, in an entry that IsGap, and no longer waits for that one.
func (r *reader) next(ctx context.Context) []journal.Entry {
	began, ready, functions := time.Now(), r.held, core.Functions(r.server.config)
	r.held = nil
	for _, f := range functions {
		if nf := f.Party(); r.asked[nf] == nil {
			r.asked[nf] = r.ask(ctx, nf)
		}
	}
	for _, f := range functions {
		nf := f.Party()
		if r.down[nf] && len(r.asked[nf]) == 0 {
			continue
		}
		read := <-r.asked[nf]
		delete(r.asked, nf)
		if read.err != nil && !r.down[nf] && ctx.Err() == nil {
			ready = append(ready, journal.Entry{Time: began, NF: nf, What: "journal not read", Why: detail(read.err), Failed: true})
		}
		r.down[nf] = read.err != nil
		for _, e := range read.entries {
			if r.after[nf] = e.Seq; e.Time.After(began) {
				r.held = append(r.held, e)
			} else {
				ready = append(ready, e)
			}
		}
	}
	return inOrder(ready)
}

// all returns what there is, for a caller that will not ask again.
func (r *reader) all(ctx context.Context) []journal.Entry {
	entries := r.next(ctx)
	return append(entries, inOrder(r.held)...)
}

func inOrder(entries []journal.Entry) []journal.Entry {
	slices.SortStableFunc(entries, func(a, b journal.Entry) int { return a.Time.Compare(b.Time) })
	return entries
}

type journalQuery struct {
	supi           identity.SUPI
	past           int
	follow, failed bool
}

func (s *Server) readJournalQuery(c *gin.Context) (q journalQuery, err error) {
	if q.past, err = strconv.Atoi(c.DefaultQuery("past", strconv.Itoa(usualPast))); err != nil || q.past < 0 || q.past > mostPast {
		return q, sbi.Invalid(sbi.OptionalQueryParamIncorrect, "past", fmt.Sprintf("is not a number from 0 to %d", mostPast))
	}
	for name, flag := range map[string]*bool{"follow": &q.follow, "failed": &q.failed} {
		if *flag, err = strconv.ParseBool(c.DefaultQuery(name, "false")); err != nil {
			return q, sbi.Invalid(sbi.OptionalQueryParamIncorrect, name, "is neither true nor false")
		}
	}
	if name := c.Query("ue"); name != "" {
		q.supi, err = s.identify(c.Request.Context(), name)
	}
	return q, err
}

func (q journalQuery) choose(entries []journal.Entry) []journal.Entry {
	return slices.DeleteFunc(entries, func(e journal.Entry) bool { return q.failed && !e.Failed })
}

// latest keeps the last n entries, and every gap, for that is told only once.
func latest(entries []journal.Entry, n int) (kept []journal.Entry) {
	for _, e := range slices.Backward(entries) {
		if IsGap(e) {
			kept = append(kept, e)
		} else if n > 0 {
			kept, n = append(kept, e), n-1
		}
	}
	slices.Reverse(kept)
	return kept
}

// journal sends entries as lines of JSON.
func (s *Server) journal(c *gin.Context) {
	q, err := s.readJournalQuery(c)
	if err != nil {
		sbi.Reject(c, err)
		return
	}
	ctx, r := c.Request.Context(), s.newReader(q.supi)
	read := r.all
	if q.follow {
		read = r.next
	}
	entries := latest(q.choose(read(ctx)), q.past)

	c.Header("Content-Type", "application/x-ndjson")
	for out := json.NewEncoder(c.Writer); ; entries = q.choose(read(ctx)) {
		setWriteDeadline(c, time.Now().Add(readerPatience))
		for _, e := range entries {
			if out.Encode(e) != nil {
				return
			}
		}
		if c.Writer.Flush(); !q.follow || !api.Pause(ctx, pollInterval) {
			setWriteDeadline(c, time.Time{})
			return
		}
	}
}
