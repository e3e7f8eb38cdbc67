package identity

import (
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"
)

// SUPI is a subscription's permanent identifier, such as "imsi-999700000000001".
type SUPI string

// ParseSUPI reads an IMSI, with or without the "imsi-" prefix.
func ParseSUPI(s string) (SUPI, error) {
	imsi := strings.TrimPrefix(s, "imsi-")
	if !digits(imsi, 6, 15) {
		return "", fmt.Errorf("SUPI %q is not an IMSI of 6 to 15 digits", s)
	}
	return SUPI("imsi-" + imsi), nil
}

// IMSI returns the digits of the SUPI, as key derivation needs them.
func (s SUPI) IMSI() string { return strings.TrimPrefix(string(s), "imsi-") }

// PEI identifies equipment: "imei-" and 15 digits, or "imeisv-" and 16.
type PEI string

// TMSI is a 5G-TMSI.
type TMSI uint32

// GUTI is a 5G-GUTI.
type GUTI struct {
	GUAMI GUAMI
	TMSI  TMSI
}

// STMSI shortens the GUTI to the form used in paging and service requests.
func (g GUTI) STMSI() STMSI {
	return STMSI{Set: g.GUAMI.AMF.Set, Pointer: g.GUAMI.AMF.Pointer, TMSI: g.TMSI}
}

// String gives the form of a ueContextId in TS 29.518, such as
// "5g-guti-99970020040c0000287".
func (g GUTI) String() string {
	return fmt.Sprintf("5g-guti-%s%s%s%08x", g.GUAMI.PLMN.MCC, g.GUAMI.PLMN.MNC, g.GUAMI.AMF, uint32(g.TMSI))
}

// ParseGUTI reads the form that String writes.
func ParseGUTI(text string) (GUTI, error) {
	const mccDigits, hexDigits = 3, 6 + 8 // the AMF ID and the 5G-TMSI
	if s, ok := strings.CutPrefix(text, "5g-guti-"); ok && len(s) > mccDigits+hexDigits {
		split := len(s) - hexDigits
		plmn, plmnErr := NewPLMN(s[:mccDigits], s[mccDigits:split])
		if n, err := strconv.ParseUint(s[split:], 16, 64); err == nil && plmnErr == nil {
			return GUTI{GUAMI{plmn, AMFIDFromUint32(uint32(n >> 32))}, TMSI(n)}, nil
		}
	}
	return GUTI{}, fmt.Errorf("%q is not a 5G-GUTI", text)
}

// STMSI is a 5G-S-TMSI.
type STMSI struct {
	Set     uint16
	Pointer uint8
	TMSI    TMSI
}

// ProtectionScheme says how a SUCI conceals its SUPI (TS 33.501 annex C).
type ProtectionScheme uint8

// The standard protection schemes.
const (
	SchemeNull     ProtectionScheme = 0
	SchemeProfileA ProtectionScheme = 1
	SchemeProfileB ProtectionScheme = 2
)

// SUCI is a concealed IMSI (TS 23.003 2.2B).
type SUCI struct {
	Home             PLMN
	RoutingIndicator string // one to four digits
	Scheme           ProtectionScheme
	KeyID            uint8
	// Output is the MSIN's digits under the null scheme, and the scheme's
	// output in lower-case hexadecimal under any other.
	Output string
}

// String gives the SBI form, such as "suci-0-999-70-0000-0-0-0000000001".
func (s SUCI) String() string {
	return fmt.Sprintf("suci-0-%s-%s-%s-%x-%d-%s", s.Home.MCC, s.Home.MNC, s.RoutingIndicator, s.Scheme, s.KeyID, s.Output)
}

// ParseSUCI reads the form that String writes.
func ParseSUCI(text string) (SUCI, error) {
	f := strings.Split(text, "-")
	if len(f) != 8 || f[0] != "suci" || f[1] != "0" {
		return SUCI{}, fmt.Errorf("%q is not a SUCI that conceals an IMSI", text)
	}
	home, err := NewPLMN(f[2], f[3])
	if err != nil {
		return SUCI{}, fmt.Errorf("SUCI: %w", err)
	}
	scheme, schemeErr := strconv.ParseUint(f[5], 16, 4)
	keyID, keyErr := strconv.ParseUint(f[6], 10, 8)
	if !digits(f[4], 1, 4) || schemeErr != nil || keyErr != nil {
		return SUCI{}, fmt.Errorf("SUCI %q has a bad routing indicator, scheme or key identifier", text)
	}
	s := SUCI{home, f[4], ProtectionScheme(scheme), uint8(keyID), strings.ToLower(f[7])}
	if s.Scheme == SchemeNull {
		if !digits(s.Output, 1, 10) {
			return SUCI{}, fmt.Errorf("SUCI %q has a bad MSIN", text)
		}
	} else if _, err := hex.DecodeString(s.Output); err != nil || s.Output == "" {
		return SUCI{}, fmt.Errorf("SUCI %q has a bad scheme output", text)
	}
	return s, nil
}
