import { ArrowUpRight, LogOut, Moon, Sun } from "lucide-react";
import { type ReactNode, useEffect, useRef } from "react";
import { Link, Redirect, Route, Switch, useLocation } from "wouter";
import { Contact } from "./connection-status.tsx";
import { JobPage } from "./job/job-page.tsx";
import { JobList } from "./jobs/job-list.tsx";
import { NewJob } from "./jobs/new-job.tsx";
import logo from "./logo.svg";
import { StoreList } from "./memory/store-list.tsx";
import { StorePage } from "./memory/store-page.tsx";
import { EditSchedule, ScheduleForm } from "./schedules/schedule-form.tsx";
import { ScheduleList } from "./schedules/schedule-list.tsx";
import { contact } from "./service.ts";
import { useSignal } from "./signal.ts";
import { switchTheme, theme } from "./theme.ts";
import { Boundary } from "./ui/error-boundary.tsx";
import { Missing, Problem } from "./ui/states.tsx";
import { places } from "./urls.ts";

const hasToken = document.querySelector("meta[name=has-token]")?.getAttribute("content") === "true";

export function App(): ReactNode {
  const [path] = useLocation();
  const isSignedOut = useSignal(contact) === "signed_out";
  const main = useRef<HTMLElement>(null);
  const page = path.split("/", 3).join("/");
  const shown = useRef(page);
  useEffect(() => {
    if (shown.current === page) return;
    shown.current = page;
    // As after a page load, since the link that had the focus is gone.
    if (!main.current?.contains(document.activeElement)) main.current?.focus({ preventScroll: true });
    if (!location.search.includes("step=")) scrollTo(0, 0);
  }, [page]);

  return (
    <>
      <TopBar section={path.split("/")[1] || "jobs"} />
      <Contact />
      <main id="main" ref={main} tabIndex={-1} hidden={isSignedOut}>
        <Boundary key={page} fallback={(error) => <Problem error={error} onRetry={() => location.reload()} />}>
          <Routes />
        </Boundary>
      </main>
    </>
  );
}

function Routes(): ReactNode {
  return (
    <Switch>
      <Route path="/" component={JobList} />
      <Route path="/jobs">
        <Redirect to={places.jobs()} replace />
      </Route>
      <Route path="/jobs/new" component={NewJob} />
      <Route path="/jobs/:id/:tab?">{({ id, tab }) => <JobPage id={id} tab={tab} />}</Route>
      <Route path="/memory" component={StoreList} />
      <Route path="/memory/:store/:tab?">{({ store, tab }) => <StorePage store={store} tab={tab} />}</Route>
      <Route path="/schedules" component={ScheduleList} />
      <Route path="/schedules/new">
        <ScheduleForm />
      </Route>
      <Route path="/schedules/:name/edit">{({ name }) => <EditSchedule name={name} />}</Route>
      <Missing title="There is no such page" back={["All jobs", places.jobs()]} />
    </Switch>
  );
}

function TopBar({ section }: { section: string }): ReactNode {
  const isDark = useSignal(theme) === "dark";
  const themeWords = `Switch to the ${isDark ? "light" : "dark"} theme`;
  const link = (name: string, href: string): ReactNode => (
    <Link href={href} aria-current={section === name.toLowerCase() && "page"}>
      {name}
    </Link>
  );
  return (
    <header className="top-bar">
      <a className="skip button" href="#main">
        Skip to the content
      </a>
      <Link className="brand" href={places.jobs()}>
        <img src={logo} alt="" width="24" height="24" /> Longhaul
      </Link>
      <nav aria-label="Main">
        {link("Jobs", places.jobs())}
        {link("Memory", places.stores)}
        {link("Schedules", places.schedules)}
        <a className="outside" href="/queues">
          Queues <ArrowUpRight />
        </a>
        <a href="/docs">
          API <ArrowUpRight />
        </a>
      </nav>
      <button type="button" className="button quiet" aria-label={themeWords} title={themeWords} onClick={switchTheme}>
        {isDark ? <Sun /> : <Moon />}
      </button>
      {hasToken && (
        <form method="post" action="/sign-out">
          <button type="submit" className="button quiet">
            <LogOut /> Sign out
          </button>
        </form>
      )}
    </header>
  );
}
