"""How a page looks on a laptop, on a phone and on paper."""

PHONE = "screen and (max-width: 600px)"

STYLE_SHEET = f"""
:root {{ color-scheme: only light; }}
* {{ box-sizing: border-box; }}
body {{ margin: 0; color: #1c2530; background: #fff; font: 16px/1.5 system-ui, sans-serif; }}
main {{ max-width: 60rem; margin: auto; padding: 2rem 1.25rem 3rem; }}
h1, h2, h3, p, caption, figcaption {{ overflow-wrap: anywhere; }}
h1 {{ margin: .5rem 0; font-size: 1.8rem; line-height: 1.2; }}
h2 {{ margin: 2.5rem 0 .5rem; padding-top: 1rem; border-top: 1px solid #d5dae0;
  font-size: 1.3rem; }}
h3 {{ margin: 1.5rem 0 .5rem; font-size: 1.05rem; }}
h2, h3, caption {{ break-after: avoid; }}
.origin {{ padding: .15rem .6rem; border: 1px solid; border-radius: .3rem; font-size: .85rem;
  font-weight: 600; }}
.real {{ color: #00527f; background: #e6f2f9; }}
.simulated {{ color: #7a3b00; background: #fdf0d9; }}
.warning {{ padding: .5rem .9rem; border-left: 4px solid #d55e00; background: #fdf3ec; }}
.note, figcaption, dt, footer {{ color: #4d5761; font-size: .9rem; }}
dl {{ display: grid; grid-template-columns: repeat(auto-fit, minmax(9rem, 1fr)); gap: .75rem;
  margin: 1.25rem 0; }}
dl div {{ display: flex; flex-direction: column; justify-content: space-between;
  padding: .7rem .9rem; border: 1px solid #d5dae0; border-radius: .4rem; }}
dd {{ margin: 0; font-size: 1.5rem; font-weight: 600; }}
figure {{ margin: 1rem 0; }}
img {{ display: block; width: 100%; height: auto; margin-bottom: .4rem; }}
.table {{ margin: 1rem 0; }}
.table p {{ margin: 0 0 .25rem; font-weight: 600; }}
/* A shadow at the right edge, until the cover scrolls over it, shows that columns are hidden. */
.table div {{ overflow-x: auto; background:
  linear-gradient(#fff, #fff) right / 1rem 100% no-repeat local,
  linear-gradient(to left, #0004, #0000) right / .9rem 100% no-repeat scroll; }}
table {{ width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums; }}
th, td {{ padding: .35rem .6rem; border-bottom: 1px solid #e4e8ec; text-align: right; }}
td {{ white-space: nowrap; }}
thead th {{ border-bottom: 2px solid #8b949e; font-size: .9rem; vertical-align: bottom; }}
tbody th {{ font-weight: 400; }}
tr > :first-child {{ position: sticky; left: 0; padding-left: 0; background: #fff;
  text-align: left; }}
.words {{ text-align: left; white-space: normal; }}
figure, .table, dl {{ break-inside: avoid; }}
footer {{ margin-top: 3rem; }}
@media {PHONE} {{
  main {{ padding: 1.25rem .9rem; }}
  h1 {{ font-size: 1.4rem; }}
  table, thead th, dt {{ font-size: .8rem; }}
  th, td {{ padding: .35rem .3rem; }}
}}
@media print {{
  html, body {{ font-size: 10pt; }}
  main {{ max-width: none; padding: 0; }}
  table, thead th {{ font-size: 9pt; }}
  dl {{ grid-template-columns: repeat(auto-fit, minmax(6rem, 1fr)); }}
  .table div {{ overflow: visible; background: none; }}
}}
"""
