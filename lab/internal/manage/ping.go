package manage

import (
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/reveille5g/reveille/internal/admin"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

func (s *Server) ping(c sbi.Call, supi identity.SUPI) (sbi.Response, error) {
	u, err := s.ue(c, supi)
	if err != nil {
		return sbi.Response{}, err
	}
	address, session, err := pingTarget(u, c.Query("address"))
	if err != nil {
		return sbi.Response{}, err
	}
	query := forward(c, "wait")
	query.Set("address", address.String())
	var echo admin.Echo
	err = s.ask(c, anchorOf(s.config.UPFs(), session, address), http.MethodPost, "/ping?"+query.Encode(), nil, &echo)
	return sbi.OK(echo), err
}

// pingTarget checks that an address is the UE's, or else chooses one.
func pingTarget(u UE, asked string) (netip.Addr, admin.Session, error) {
	address, err := netip.ParseAddr(asked)
	if asked != "" && err != nil {
		return address, admin.Session{}, sbi.Invalid(sbi.OptionalQueryParamIncorrect, "address", "is not an IP address")
	}
	why := "has no PDU session with an IP address"
	for _, session := range u.Sessions {
		switch {
		case session.Type == "" && asked != "" && len(u.Gaps) == 0: // another core's SMF gave it out, so the caller is believed
			return address, session, nil
		case session.Type == "":
			why = "has a session whose address Reveille's SMF does not know: name that address"
		case !strings.HasPrefix(session.Type, "ip"):
		case asked != "" && (session.IPv4 == address || session.IPv6.Contains(address)):
			return address, session, nil
		case asked != "":
			why = "does not have the address " + asked
		case session.IPv4.IsValid():
			return session.IPv4, session, nil
		default:
			why = fmt.Sprintf("chooses its own address in %s: name that", session.IPv6)
		}
	}
	if len(u.Gaps) > 0 {
		return address, admin.Session{}, sbi.Errorf(http.StatusBadGateway, "", "%s", u.Gaps[0])
	}
	return address, admin.Session{}, sbi.Errorf(http.StatusConflict, "", "%s %s", u.SUPI, why)
}

// anchorOf is the UPF that takes a session's packets from the data network. Where
// the SMF has not named it, it is the one to which the address is routed.
func anchorOf(upfs []*config.UPF, s admin.Session, address netip.Addr) journal.Party {
	for _, fits := range []func(*config.UPF) bool{
		func(u *config.UPF) bool { return u.Address == s.Anchor },
		func(u *config.UPF) bool {
			return slices.ContainsFunc(u.Pools, func(p netip.Prefix) bool { return p.Contains(address) })
		},
		func(u *config.UPF) bool {
			return !u.Intermediate && len(u.Pools) == 0 && (len(u.DNNs) == 0 || slices.Contains(u.DNNs, s.DNN))
		},
	} {
		if i := slices.IndexFunc(upfs, fits); i >= 0 {
			return journal.UPF.Named(upfs[i].Instance)
		}
	}
	return journal.UPF
}
