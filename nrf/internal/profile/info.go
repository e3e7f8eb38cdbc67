package profile

import (
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// info is what the NRF reads of an AmfInfo, an SmfInfo, a UdmInfo or their
// like. An attribute means the same in each that has it.
type info struct {
	AMFSet        string           `json:"amfSetId"`
	AMFRegion     string           `json:"amfRegionId"`
	GUAMIs        []identity.GUAMI `json:"guamiList"`
	TAIs          []identity.TAI   `json:"taiList"`
	TAIRanges     []taiRange       `json:"taiRangeList"`
	SMFSlices     []sliceInfo      `json:"sNssaiSmfInfoList"`
	UPFSlices     []sliceInfo      `json:"sNssaiUpfInfoList"`
	DNNs          []string         `json:"dnnList"`
	SUPIRanges    []numberRange    `json:"supiRanges"`
	CHFSUPIRanges []numberRange    `json:"supiRangeList"`
}

type taiRange struct {
	PLMN identity.PLMN `json:"plmnId"`
	TACs []numberRange `json:"tacRangeList"`
}

// sliceInfo is an SnssaiSmfInfoItem or an SnssaiUpfInfoItem.
type sliceInfo struct {
	Slice   extendedSlice `json:"sNssai"`
	SMFDNNs []dnnInfo     `json:"dnnSmfInfoList"`
	UPFDNNs []dnnInfo     `json:"dnnUpfInfoList"`
}

type dnnInfo struct {
	DNN string `json:"dnn"`
}

// readInfos reads the infos of the function's own type: for an SMF, smfInfo and
// the values of smfInfoList.
func (p *Profile) readInfos(document object) error {
	single := strings.ReplaceAll(string(p.Type), "_", "") + "Info"
	for name, value := range document {
		var err error
		infos := map[string]info{}
		switch {
		case name == "customInfo" || value == nil:
		case strings.EqualFold(name, single):
			err = json.Unmarshal(encode(object{name: value}), &infos)
		case strings.EqualFold(name, single+"List"):
			err = json.Unmarshal(encode(value), &infos)
		}
		if err != nil {
			return sbi.Invalid(sbi.MandatoryIEIncorrect, "/"+name, "is wrong: "+err.Error())
		}
		p.infos = slices.AppendSeq(p.infos, maps.Values(infos))
	}
	if len(p.infos) == 0 {
		p.infos = []info{{}} // it restricts nothing
	}
	return p.checkPatterns()
}

func (p *Profile) checkPatterns() error {
	steps := 0
	for _, i := range p.infos {
		ranges := slices.Concat(i.SUPIRanges, i.CHFSUPIRanges)
		for _, tais := range i.TAIRanges {
			ranges = append(ranges, tais.TACs...)
		}
		for _, r := range ranges {
			if steps += r.steps(); steps > maxPatternSteps {
				return sbi.Errorf(http.StatusBadRequest, sbi.MandatoryIEIncorrect, "the patterns of the ranges are too long or too many: give a start and an end instead")
			}
		}
	}
	return nil
}

// isAMF reports whether the info is of one of the AMFs that f names.
func (i info) isAMF(f Filter) bool {
	return (f.AMFSet == "" || strings.EqualFold(f.AMFSet, i.AMFSet)) &&
		(f.AMFRegion == "" || strings.EqualFold(f.AMFRegion, i.AMFRegion)) &&
		(len(f.GUAMIs) == 0 || overlap(f.GUAMIs, i.GUAMIs))
}

func (i info) servesTAI(tai identity.TAI) bool {
	return len(i.TAIs)+len(i.TAIRanges) == 0 || slices.Contains(i.TAIs, tai) ||
		slices.ContainsFunc(i.TAIRanges, func(r taiRange) bool {
			return r.PLMN == tai.PLMN && slices.ContainsFunc(r.TACs, func(r numberRange) bool { return r.hasTAC(tai.TAC) })
		})
}

func (i info) servesSUPI(supi identity.SUPI) bool {
	return unrestrictedOr(slices.Concat(i.SUPIRanges, i.CHFSUPIRanges), func(r numberRange) bool { return r.hasSUPI(supi) })
}

// servesSession reports whether the DNN is served on one of the slices: it is
// not enough to serve each somewhere. Either may be left out.
func (i info) servesSession(wanted []identity.SNSSAI, dnn identity.DNN) bool {
	fits := func(served string) bool {
		name, _ := identity.ParseDNN(served) // one that cannot be read fits no query
		return dnn == "" || name == dnn || name == identity.WildcardDNN
	}
	return unrestrictedOr(i.DNNs, fits) && unrestrictedOr(slices.Concat(i.SMFSlices, i.UPFSlices), func(s sliceInfo) bool {
		return unrestrictedOr(wanted, s.Slice.has) &&
			unrestrictedOr(slices.Concat(s.SMFDNNs, s.UPFDNNs), func(d dnnInfo) bool { return fits(d.DNN) })
	})
}
