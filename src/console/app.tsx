import { ArrowUpRight, LogOut, Moon, Sun } from "lucide-react";
import { type ReactNode, useEffect, useRef } from "react";
import { Link, Redirect, Route, Switch, useLocation } from "wouter";
import { ConnectionStatus } from "./connection-status.tsx";
import { JobPage } from "./job/job-page.tsx";
import { JobList } from "./jobs/job-list.tsx";
import { NewJob } from "./jobs/new-job.tsx";
import logo from "./logo.svg";
import { StoreList } from "./memory/store-list.tsx";
import { StorePage } from "./memory/store-page.tsx";
import { QueuePausedNotice, useIsQueuePaused } from "./queue-pause.tsx";
import { EditSchedule, ScheduleForm } from "./schedules/schedule-form.tsx";
import { ScheduleList } from "./schedules/schedule-list.tsx";
import { connection } from "./service.ts";
import { useSignal } from "./signal.ts";
import { switchTheme, theme } from "./theme.ts";
import { Button } from "./ui/button.tsx";
import { ErrorBoundary } from "./ui/error-boundary.tsx";
import { ErrorMessage, NotFound } from "./ui/states.tsx";
import { urls } from "./urls.ts";

const reload = (): void => location.reload();
const hasToken = document.querySelector("meta[name=has-token]")?.getAttribute("content") === "true";

export function App(): ReactNode {
  const [path] = useLocation();
  const isSignedOut = useSignal(connection) === "signed_out";
  const isQueuePaused = useIsQueuePaused();
  const main = useRef<HTMLElement>(null);
  const page = path.split("/", 3).join("/");
  const shown = useRef(page);
  useEffect(() => {
    if (shown.current === page) return;
    shown.current = page;
    // The link that had the focus is gone, so the focus starts at the content, as it would after a page load.
    if (!main.current?.contains(document.activeElement)) main.current?.focus({ preventScroll: true });
    if (!location.search.includes("step=")) scrollTo(0, 0);
  }, [page]);

  return (
    <>
      <TopBar section={path.split("/")[1] || "jobs"} />
      <ConnectionStatus />
      <main id="main" className="stack" ref={main} tabIndex={-1} hidden={isSignedOut}>
        {isQueuePaused && <QueuePausedNotice />}
        <ErrorBoundary key={page} fallback={(error) => <ErrorMessage error={error} onRetry={reload} />}>
          <Routes />
        </ErrorBoundary>
      </main>
    </>
  );
}

function Routes(): ReactNode {
  return (
    <Switch>
      <Route path="/" component={JobList} />
      <Route path="/jobs">
        <Redirect to={urls.jobs()} replace />
      </Route>
      <Route path="/jobs/new" component={NewJob} />
      <Route path="/jobs/:id/:tab?">{({ id, tab }) => <JobPage id={id} tab={tab} />}</Route>
      <Route path="/memory" component={StoreList} />
      <Route path="/memory/:store/:tab?">{({ store, tab }) => <StorePage memoryName={store} tab={tab} />}</Route>
      <Route path="/schedules" component={ScheduleList} />
      <Route path="/schedules/new">
        <ScheduleForm />
      </Route>
      <Route path="/schedules/:name/edit">{({ name }) => <EditSchedule name={name} />}</Route>
      <NotFound title="There is no such page" back={["All jobs", urls.jobs()]} />
    </Switch>
  );
}

function TopBar({ section }: { section: string }): ReactNode {
  const isDark = useSignal(theme) === "dark";
  const themeLabel = `Switch to the ${isDark ? "light" : "dark"} theme`;
  const link = (name: string, href: string): ReactNode => (
    <Link href={href} aria-current={section === name.toLowerCase() && "page"}>
      {name}
    </Link>
  );
  return (
    <header className="row top-bar">
      <a className="skip button" href="#main">
        Skip to the content
      </a>
      <Link className="brand" href={urls.jobs()}>
        <img src={logo} alt="" width="24" height="24" /> Longhaul
      </Link>
      <nav aria-label="Main">
        {link("Jobs", urls.jobs())}
        {link("Memory", urls.stores)}
        {link("Schedules", urls.schedules)}
        <a className="outside" href="/queues">
          Queues <ArrowUpRight />
        </a>
        <a href="/docs">
          API <ArrowUpRight />
        </a>
      </nav>
      <Button className="quiet" aria-label={themeLabel} title={themeLabel} onClick={switchTheme}>
        {isDark ? <Sun /> : <Moon />}
      </Button>
      {hasToken && (
        <form method="post" action="/sign-out">
          <Button type="submit" className="quiet">
            <LogOut /> Sign out
          </Button>
        </form>
      )}
    </header>
  );
}
