package nf

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"

	"github.com/gin-gonic/gin"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/reveille5g/reveille/internal/oauth"
	"github.com/reveille5g/reveille/pkg/sbi"
)

const clauseTokens = "TS 33.501 13.4.1"

// denial is why a caller is turned away. The last two are also errors of RFC 6750 3.1.
type denial string

const (
	failedHandshake   denial = "handshake"
	wrongNotifier     denial = "wrong_notifier"
	noToken           denial = "no_token"
	invalidToken      denial = "invalid_token"
	insufficientScope denial = "insufficient_scope"
)

// access decides who is served, on an interface with TLS.
type access struct {
	*credentials
	root   string
	denied *prometheus.CounterVec
}

func (in *Instance) newAccess(root string) *access {
	return &access{in.credentials, root, in.Metrics.NewCounterVec(prometheus.CounterOpts{
		Name: "sbi_denied_total", Help: "Callers turned away for their certificate or their access token.",
	}, []string{"reason"})}
}

// JoinSets makes the function take the tokens that are for those NF sets. It comes before Run.
func (in *Instance) JoinSets(ids ...string) { in.sets = append(in.sets, ids...) }

func (a *access) serve(ctx context.Context, l net.Listener, h http.Handler) error {
	return sbi.ServeTLS(ctx, l, h, a.in.Log, a.tls, func(peer net.Addr, err error) {
		if !errors.Is(err, io.EOF) { // which is a probe of the port
			a.record(failedHandshake, clauseTLS, peer.String(), fmt.Sprintf("%.200s: each end needs https, and a certificate from a CA in the other's security.ca", err))
		}
	})
}

// record counts each denial, and tells of some: a stranger must not fill the journal.
func (a *access) record(d denial, clause, peer, why string) {
	if a.denied.WithLabelValues(string(d)).Inc(); a.in.Journal.Due("denied " + string(d)) {
		a.in.Journal.Failed("", clause, "SBI caller at "+peer+" turned away", why)
	}
}

// authorize is middleware that asks for a token (TS 29.500 6.7.3). Every route needs
// one, but for callbacks and those by which a function gets its first.
func (a *access) authorize(c *gin.Context) {
	if types, isCallback := oauth.Notifiers(c.FullPath()); isCallback {
		a.admitNotifier(c, types)
		return
	}
	name, rest, _ := strings.Cut(strings.TrimPrefix(c.FullPath(), "/"), "/")
	service, known := oauth.Find(name)
	if name == "" || service.Optional || c.FullPath() == oauth.Path {
		return
	}
	if !known {
		service = oauth.Service{Name: name, Producer: string(a.in.Type)}
	}
	d, why := a.judge(c.Request, service)
	if d == "" {
		return
	}
	version, _, _ := strings.Cut(rest, "/")
	p := sbi.Errorf(http.StatusUnauthorized, "", "%s", why)
	p.Challenge = fmt.Sprintf("Bearer realm=%q", a.root+"/"+name+"/"+version)
	if d != noToken {
		p.Challenge += fmt.Sprintf(", error=%q", d)
	}
	if d == insufficientScope {
		p.Status, p.Challenge = http.StatusForbidden, p.Challenge+fmt.Sprintf(", scope=%q", name)
	}
	a.record(d, clauseTokens, c.Request.RemoteAddr, why)
	sbi.Reject(c, p)
}

// admitNotifier turns away a caller whose certificate has none of the NF types.
func (a *access) admitNotifier(c *gin.Context, types []string) {
	if caller, _ := sbi.CallerOf(c.Request); !slices.ContainsFunc(types, caller.HasType) {
		why := fmt.Sprintf("%s takes a certificate with an NF type in %v, and the caller's has %.100v", c.FullPath(), types, caller.Types)
		a.record(wrongNotifier, clauseTLS, c.Request.RemoteAddr, why)
		sbi.Reject(c, sbi.Errorf(http.StatusForbidden, "", "%s", why))
	}
}

// judge returns no denial for a request whose token is the caller's own, and opens the service.
func (a *access) judge(r *http.Request, s oauth.Service) (d denial, why string) {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return noToken, "an access token is needed: ask the NRF for one with the scope " + s.Name
	}
	caller, _ := sbi.CallerOf(r)
	switch claims, err := a.current.Load().verifier.Verify(token); {
	case err != nil:
		return invalidToken, err.Error()
	case !claims.IsFor(oauth.Producer{Type: s.Producer, ID: a.subject.IDOf(s.Producer), Sets: a.in.sets}):
		return invalidToken, "token is not for this " + s.Producer
	case !caller.HasID(claims.Subject):
		return invalidToken, "token was given to another function than the certificate's"
	case !claims.Grants(s.Name):
		return insufficientScope, "token lacks the scope " + s.Name
	}
	return "", ""
}
