package sim

import (
	"errors"

	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/nas"
)

var errStaleSQN = errors.New("synch failure: the challenge's SQN is not above the USIM's")

// challenge is a successful authentication whose keys are not yet in use.
type challenge struct {
	rand     aka.RAND
	response aka.RESStar
	ngKSI    nas.NgKSI
	kamf     aka.KAMF
}

// onAuthenticationRequest is 5G AKA (TS 24.501 5.4.1.3).
func (u *UE) onAuthenticationRequest(m *nas.AuthenticationRequest) {
	if m.NgKSI >= nas.NoKey {
		u.violation(InvalidContents, "Authentication Request with ngKSI %d", m.NgKSI)
		u.send(&nas.MMStatus{Cause: nas.MMInvalidMandatoryInformation})
		return
	}
	if m.NgKSI == u.ngKSI() {
		u.violation(ReusedNgKSI, "Authentication Request with ngKSI %d", m.NgKSI)
		u.send(&nas.AuthenticationFailure{Cause: nas.MMNgKSIAlreadyInUse})
		return
	}
	// The USIM would take a retransmitted challenge for a stale one.
	if u.challenge == nil || u.challenge.rand != m.RAND {
		failure, err := u.runUSIM(m)
		if u.procedure != nil {
			u.procedure.usim = err
		}
		if failure != nil {
			u.challenge = nil
			u.send(failure)
			return
		}
	}
	u.challenge.ngKSI = m.NgKSI
	u.send(&nas.AuthenticationResponse{RESStar: u.challenge.response})
}

// runUSIM takes up a genuine and fresh challenge (TS 33.102 6.3.3). An SQN is
// fresh if it is above every earlier one.
func (u *UE) runUSIM(m *nas.AuthenticationRequest) (*nas.AuthenticationFailure, error) {
	usim, network := u.config.Credentials, u.location.TAI.PLMN.ServingNetworkName()
	r, err := usim.Respond(network, m.RAND, m.AUTN)
	switch {
	case errors.Is(err, aka.ErrNon5G):
		u.violation(InvalidContents, "%v", err)
		return &nas.AuthenticationFailure{Cause: nas.MMNon5GAuthenticationUnacceptable}, err
	case err != nil:
		return &nas.AuthenticationFailure{Cause: nas.MMMACFailure}, err
	case r.SQN <= u.sqn:
		return &nas.AuthenticationFailure{Cause: nas.MMSynchFailure, AUTS: usim.AUTS(m.RAND, u.sqn)}, errStaleSQN
	}
	u.sqn = r.SQN
	u.challenge = &challenge{rand: m.RAND, response: r.RESStar, kamf: r.KAUSF.KSEAF(network).KAMF(u.config.SUPI, m.ABBA)}
	return nil, nil
}

// onAuthenticationReject follows TS 24.501 5.4.1.3.5.
func (u *UE) onAuthenticationReject(m *nas.AuthenticationReject) {
	u.expelled(u.rejection(m, 0, nil))
	u.awaitRelease()
}
